import { createHash } from "node:crypto";

export const SEED = process.env.SEED ?? "1";

/** A repeatable sequence for each seed and purpose. */
export class Random {
  #state;

  constructor(purpose) {
    this.#state = createHash("sha256").update(`${SEED} ${purpose}`).digest().readBigUInt64LE();
  }

  /** From `low` to `high`, both included. */
  integer(low, high) {
    this.#state = BigInt.asUintN(64, this.#state * 6364136223846793005n + 1442695040888963407n);
    return low + Number((this.#state >> 24n) % BigInt(high - low + 1));
  }

  pick(choices) {
    return choices[this.integer(0, choices.length - 1)];
  }

  list(length, make) {
    return Array.from({ length }, make);
  }

  cell({ min, max }) {
    return min.map((low, axis) => this.integer(low, max[axis]));
  }

  /** A box with its lowest corner in `area`. */
  box(area, maxSide, minSide = 1) {
    const min = this.cell(area);
    return { min, max: min.map((n) => n + this.integer(minSide, maxSide) - 1) };
  }
}
