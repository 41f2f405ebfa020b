// The phone's WebSocket. It opens when it is first needed, and again after it is lost.
import { tokenBytes } from "./api.js";

// The switch pings every five seconds.
const SILENCE_MS = 15_000;

// A WebSocket cannot set a header, so the token travels as a protocol.
function protocols() {
  const token = btoa(tokenBytes()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return token ? ["cardswitch", `bearer.${token}`] : ["cardswitch"];
}

export function phoneLine(onMessage, onLost) {
  let socket = null;
  let waiting = [];
  let silence;

  function drop(reason) {
    clearTimeout(silence);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    [socket, waiting] = [null, []];
    onLost(reason);
  }

  function expectMore() {
    clearTimeout(silence);
    silence = setTimeout(drop, SILENCE_MS);
  }

  function connect() {
    socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/phone`, protocols());
    socket.onopen = () => waiting.splice(0).forEach(send);
    socket.onclose = (event) => drop(event.reason);
    socket.onmessage = (event) => {
      const message = JSON.parse(event.data);
      expectMore();
      if (message.type === "ping") send({ type: "pong" });
      else onMessage(message);
    };
    expectMore();
  }

  function send(message) {
    if (!socket) connect();
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
    else waiting.push(message);
  }

  return send;
}
