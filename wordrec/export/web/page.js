// The page, which is also an example of how to use wordrec.js.

import { load } from "./wordrec.js";

// A file is one clip if it fits the model's longest word and this much silence. A longer one is
// searched for words, as a stream is.
const CLIP_SILENCE_S = 2;
const MOST_SHOWN = 200;

const words = document.getElementById("words");
const button = document.getElementById("listen");
const chooser = document.getElementById("file");
const wakeChooser = document.getElementById("wake");
const status = document.getElementById("status");
const heard = document.getElementById("heard");

const model = await load().catch((error) => {
  status.textContent = `The model could not be loaded: ${error.message}`;
  throw error;
});
let stop = null;

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function show({ word, confidence, start_s }, source) {
  const percent = `${Math.round(100 * confidence)}%`;
  if (word === null) {
    status.textContent = `A sound was not taken for a word: its confidence was ${percent}.`;
    return;
  }
  const row = element("li", "");
  const place = `${source}, at ${start_s.toFixed(1)} s`;
  row.append(element("bdi", word), element("span", percent), element("small", place));
  heard.prepend(row);
  heard.children[MOST_SHOWN]?.remove();
  if (stop) status.textContent = "Listening.";
}

function onAwake(isAwake) {
  status.textContent = isAwake ? "Awake: say a command." : "Listening.";
}

function onEnd() {
  stop = null;
  wakeChooser.disabled = false;
  button.textContent = "Listen";
  status.textContent = "The microphone is off.";
}

async function toggleMicrophone() {
  if (stop) return stop();
  button.disabled = true;
  try {
    const options = { wake: wakeChooser.value || null, onAwake, onEnd };
    stop = await model.listen((result) => show(result, "Microphone"), options);
    wakeChooser.disabled = true;
    button.textContent = "Stop";
    status.textContent = "Listening.";
  } catch (error) {
    status.textContent = `The microphone cannot be used: ${error.message}`;
  }
  button.disabled = false;
}

async function decoded(file) {
  const context = new OfflineAudioContext(1, 1, model.rateHz);
  const audio = await context.decodeAudioData(await file.arrayBuffer());
  const mono = new Float32Array(audio.length);
  for (let channel = 0; channel < audio.numberOfChannels; channel++) {
    const samples = audio.getChannelData(channel);
    for (let n = 0; n < mono.length; n++) mono[n] += samples[n] / audio.numberOfChannels;
  }
  return mono;
}

async function wordsIn(samples) {
  const wake = wakeChooser.value || null;
  if (!wake && samples.length <= (model.longestWordS + CLIP_SILENCE_S) * model.rateHz) {
    return [model.recognize(samples, model.rateHz)];
  }
  const listener = await model.listener(model.rateHz, { wake });
  return [...listener.feed(samples), ...listener.finish()].filter(({ word }) => word !== null);
}

async function hearFiles(files) {
  const notes = [];
  for (const file of files) {
    status.textContent = `Reading ${file.name}.`;
    try {
      const results = await wordsIn(await decoded(file));
      results.forEach((result) => show(result, file.name));
      notes.push(`${file.name}: ${results.length} ${results.length === 1 ? "word" : "words"}.`);
    } catch (error) {
      notes.push(`${file.name}: ${error.message}.`);
    }
  }
  status.textContent = notes.join(" ");
}

button.onclick = toggleMicrophone;
chooser.onchange = () => hearFiles([...chooser.files]).then(() => (chooser.value = ""));
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.toggle("dropping", event.type === "dragover");
  if (event.type === "drop") hearFiles([...event.dataTransfer.files]);
};
words.append(...model.words.map((word) => element("li", word)));
wakeChooser.append(...model.words.map((word) => new Option(word, word)));
document.getElementById("waking").hidden = model.words.length < 2;
button.disabled = chooser.disabled = false;
status.textContent = "Press Listen, and say one of these words.";
