const PAUSE_MS = 1000;

// Runs `work` now and a second after each run ends, so a slow switch is never asked twice at once.
// A hidden tab asks for nothing.
export async function repeat(work, signal) {
  while (!signal?.aborted) {
    if (!document.hidden) await work();
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  }
}
