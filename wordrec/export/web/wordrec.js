// A wordrec model in WebAssembly. wordrec.d.ts describes the interface.

const ALTERNATIVES = 5;
// In the order of wordrec_status.
const FAULTS = [
  null,
  "is too short for a word",
  "is too long for one word",
  "is digital silence",
  "holds samples far beyond full scale",
  "needs more memory than there is",
];

export async function load(source = new URL("wordrec.wasm", import.meta.url)) {
  const address = typeof source === "string" ? source : source.href;
  const module = await WebAssembly.compile(address === undefined ? source : await bytesAt(address));
  return new Model(module, await Runtime.of(module));
}

async function bytesAt(address) {
  // Node cannot fetch a file. An import of its module would trouble bundlers for the browser.
  const files = globalThis.process?.getBuiltinModule?.("node:fs/promises");
  if (files && address.startsWith("file:")) return files.readFile(new URL(address));
  const response = await fetch(address);
  if (!response.ok) throw new Error(`${address}: ${response.status} ${response.statusText}`);
  return response.arrayBuffer();
}

// Safari suspends or "interrupts" a context for a call, and may leave it so. It can refuse to
// resume until the page is shown or touched again. Returns a function that ends the watch.
function keepRunning(context) {
  const watch = new AbortController();
  const options = { signal: watch.signal, capture: true };
  const resume = () => {
    if (context.state !== "running") context.resume().catch(() => {});
  };
  context.addEventListener("statechange", resume, options);
  for (const type of ["visibilitychange", "pointerup", "keydown"]) {
    document.addEventListener(type, resume, options);
  }
  return () => watch.abort();
}

class Model {
  #module;
  #runtime;

  constructor(module, runtime) {
    this.#module = module;
    this.#runtime = runtime;
    this.words = runtime.words;
    this.rateHz = runtime.rateHz;
    this.threshold = runtime.calls.threshold();
    this.longestWordS = runtime.calls.longest_word_samples() / this.rateHz;
  }

  recognize(samples, rateHz, { reject = false } = {}) {
    const step = this.#runtime.stepFrom(rateHz);
    const floats = checked(samples);
    const count = Math.round(floats.length / step);
    this.#runtime.write(floats, count);
    const fault = FAULTS[this.#runtime.calls.recognize(floats.length, step, count)];
    if (fault) throw new RangeError(`The clip ${fault}`);
    const [result] = this.#runtime.takeResults();
    return reject ? result : { ...result, word: result.alternatives[0].word };
  }

  async listener(rateHz, { threshold = this.threshold, anywhere = false, wake = null } = {}) {
    if (!(threshold >= 0 && threshold <= 1)) {
      throw new RangeError(`The threshold must be from 0 to 1, not ${threshold}`);
    }
    const runtime = await Runtime.of(this.#module);
    const number = this.words.indexOf(wake);
    if ((wake !== null && number < 0) || !runtime.calls.start(threshold, anywhere, number)) {
      throw new RangeError(`The model needs the wake word "${wake}", and another word`);
    }
    return new Listener(runtime, runtime.stepFrom(rateHz));
  }

  async listen(onResult, options = {}) {
    if (!navigator.mediaDevices) throw new Error("A microphone needs HTTPS, or localhost");
    // Safari starts a context only while it is still handling the user's click.
    const context = new AudioContext();
    const endWatch = keepRunning(context);
    let stream;
    const release = () => {
      endWatch();
      stream?.getTracks().forEach((track) => track.stop());
      if (context.state !== "closed") context.close();
    };
    try {
      const listener = await this.listener(context.sampleRate, options);
      await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
      // These change the sound of a word in ways that the model was not trained on.
      const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
      stream = await navigator.mediaDevices.getUserMedia({ audio });
      const mono = { numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit" };
      const capture = new AudioWorkletNode(context, "wordrec-capture", mono);
      // forEach would pass the caller's function an index too.
      const deliver = (result) => onResult(result);
      capture.port.onmessage = ({ data }) => {
        const wasAwake = listener.isAwake;
        listener.feed(data).forEach(deliver);
        if (listener.isAwake !== wasAwake) options.onAwake?.(listener.isAwake);
      };
      context.createMediaStreamSource(stream).connect(capture);
      const stop = () => {
        if (!capture.port.onmessage) return;
        capture.port.onmessage = null;
        release();
        listener.finish().forEach(deliver);
        options.onEnd?.();
      };
      stream.getTracks()[0].onended = stop;
      return stop;
    } catch (error) {
      release();
      throw error;
    }
  }
}

class Listener {
  #runtime;
  #step;
  #reach;
  // The samples that the resampler still needs, and how many came before them.
  #held = new Float32Array();
  #dropped = 0;
  #resampled = 0;

  constructor(runtime, step) {
    this.#runtime = runtime;
    this.#step = step;
    this.#reach = step === 1 ? 0 : runtime.calls.resampling_reach() * Math.max(step, 1);
  }

  get isAwake() {
    return Boolean(this.#runtime.calls.is_awake());
  }

  feed(samples) {
    const floats = checked(samples);
    const held = new Float32Array(this.#held.length + floats.length);
    held.set(this.#held);
    held.set(floats, this.#held.length);
    this.#held = held;
    this.#feedUpTo(this.#dropped + held.length - this.#reach);
    return this.#runtime.takeResults();
  }

  finish() {
    this.#feedUpTo(this.#dropped + this.#held.length);
    this.#runtime.calls.finish();
    this.#held = new Float32Array();
    this.#dropped = 0;
    this.#resampled = 0;
    return this.#runtime.takeResults();
  }

  #feedUpTo(end) {
    const count = Math.floor(end / this.#step) - this.#resampled;
    if (count <= 0) return;
    this.#runtime.write(this.#held, count);
    const position = this.#resampled * this.#step - this.#dropped;
    this.#runtime.calls.feed(this.#held.length, position, this.#step, count);
    this.#resampled += count;
    const spent = Math.max(Math.floor(position + count * this.#step - this.#reach), 0);
    this.#held = this.#held.slice(spent);
    this.#dropped += spent;
  }
}

// One instance of bindings.c.
class Runtime {
  #results = [];

  static async of(module) {
    const runtime = new Runtime();
    const report = (...fields) => runtime.#report(...fields);
    const { exports } = await WebAssembly.instantiate(module, { env: { report } });
    exports._initialize();
    const bytes = new Uint8Array(exports.memory.buffer);
    const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
    const text = (start) => decoder.decode(bytes.subarray(start, bytes.indexOf(0, start)));
    const words = Array.from({ length: exports.word_count() }, (_, n) => text(exports.word(n)));
    const rateHz = exports.rate_hz();
    return Object.assign(runtime, { calls: exports, words: Object.freeze(words), rateHz });
  }

  stepFrom(rateHz) {
    if (rateHz >= 2000 && rateHz <= 384000) return rateHz / this.rateHz;
    throw new RangeError(`The sample rate must be from 2000 to 384000 Hz, not ${rateHz}`);
  }

  write(floats, resampledCount) {
    const address = this.calls.reserve(floats.length, resampledCount) >>> 0;
    if (!address) throw new RangeError(`The audio ${FAULTS.at(-1)}`);
    new Float32Array(this.calls.memory.buffer, address).set(floats);
  }

  takeResults() {
    return this.#results.splice(0);
  }

  #report(word, confidence, isAccepted, start, end, address) {
    const scores = new Float32Array(this.calls.memory.buffer, address, this.words.length);
    const ranked = this.words.map((label, n) => ({ word: label, score: scores[n] }));
    this.#results.push({
      word: isAccepted ? this.words[word] : null,
      confidence,
      alternatives: ranked.sort((a, b) => b.score - a.score).slice(0, ALTERNATIVES),
      start_s: start / this.rateHz,
      end_s: end / this.rateHz,
    });
  }
}

function checked(samples) {
  if (samples instanceof Int16Array) return Float32Array.from(samples, (pcm) => pcm / 32768);
  if (!(samples instanceof Float32Array)) {
    throw new TypeError("The samples must be a Float32Array or an Int16Array");
  }
  if (!samples.every(Number.isFinite)) throw new RangeError("Some samples are not finite");
  return samples;
}
