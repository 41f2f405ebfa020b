// The browser's own speech, with a mute that is remembered.
const speech = window.speechSynthesis;

export const isMuted = () => localStorage.getItem("muted") === "yes";

export const hush = () => speech?.cancel();

export function setMuted(muted) {
  localStorage.setItem("muted", muted ? "yes" : "no");
  if (muted) hush();
}

export function say(words, language) {
  if (!speech || isMuted()) return;
  const utterance = new SpeechSynthesisUtterance(words);
  utterance.lang = language;
  // A voice on this device, if there is one, keeps a card's balance from a speech service.
  const voices = speech.getVoices().filter((voice) => voice.lang.startsWith(language));
  utterance.voice = voices.find((voice) => voice.localService) ?? null;
  speech.speak(utterance);
}
