// Passes the microphone's samples on. Verifying a word takes too long for the audio thread.

const BLOCK_S = 0.02;

class Capture extends AudioWorkletProcessor {
  #block = new Float32Array(Math.round(BLOCK_S * sampleRate));
  #count = 0;

  process([[channel = []]]) {
    for (const sample of channel) {
      this.#block[this.#count++] = sample;
      if (this.#count < this.#block.length) continue;
      this.port.postMessage(this.#block);
      this.#count = 0;
    }
    return true;
  }
}

registerProcessor("wordrec-capture", Capture);
