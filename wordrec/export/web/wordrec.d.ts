/** Mono audio. The full scale of floats is 1. */
export type Samples = Float32Array | Int16Array;

/** The keys are those of `wordrec recognize --json`. */
export interface Result {
  /** It is null for a sound that was rejected. */
  word: string | null;
  /** The probability that the best word is the one that was said. */
  confidence: number;
  /** Up to five words, the best first. Only differences between scores mean anything. */
  alternatives: { word: string; score: number }[];
  /** Where the word lies, in seconds from the start of the clip or stream. */
  start_s: number;
  end_s: number;
}

export interface ListenerOptions {
  /** The least confidence of a word that is accepted. The default is the model's own. */
  threshold?: number;
  /** Also find commands within other speech, as a lone wake word always is. */
  anywhere?: boolean;
  /** One of the words. Any other is reported only if it is the first to follow it, within 4 s. */
  wake?: string | null;
}

/** Finds the words in a stream. The results do not depend on how it is cut into calls. */
export interface Listener {
  /** Whether a command that began now would be reported. */
  readonly isAwake: boolean;
  /** Returns the words that have ended, and speech that stood out but was rejected. */
  feed(samples: Samples): Result[];
  /** Ends the stream, and returns any word that was under way. The next feed starts a new one. */
  finish(): Result[];
}

export interface Model {
  readonly words: readonly string[];
  /** Audio at any other rate is resampled to this one. */
  readonly rateHz: number;
  readonly threshold: number;
  /** No word or phrase of this model is expected to take more seconds. */
  readonly longestWordS: number;
  /** Recognises the one word in a clip. Throws a RangeError if it is too short, long or silent. */
  recognize(samples: Samples, rateHz: number, options?: { reject?: boolean }): Result;
  listener(rateHz: number, options?: ListenerOptions): Promise<Listener>;
  /**
   * Listens to the microphone, and resolves to a function that stops it. Call it from a click.
   * `onEnd` is called when it has stopped, which it also does if the microphone is unplugged.
   * `onAwake` is called when a `wake` word has been heard, and when its time is over.
   * If the browser suspends its audio, as for a phone call, listening resumes afterwards.
   */
  listen(
    onResult: (result: Result) => void,
    options?: ListenerOptions & { onEnd?: () => void; onAwake?: (isAwake: boolean) => void },
  ): Promise<() => void>;
}

/** A URL. That type is not named here, since a project may lack the DOM library. */
export type Address = string | { readonly href: string };

/** Loads wordrec.wasm from beside this module, or from the address or bytes that are given. */
export function load(source?: Address | ArrayBuffer | ArrayBufferView): Promise<Model>;
