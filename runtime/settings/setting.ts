/** One runtime setting: a flag, two environment variables and a default. */
export interface Setting<T> {
  readonly help: string;
  readonly default: T;
  /** What the flag's value is called in help. A switch has none. */
  readonly placeholder?: string;
  /** Reads the text of a flag or variable, or throws an error that says what was expected. */
  readonly parse: (text: string) => T;
}

export function text(help: string, fallback = "", placeholder = "text"): Setting<string> {
  return { help, default: fallback, placeholder, parse: (value) => value };
}

export function toggle(help: string, fallback = false): Setting<boolean> {
  return {
    help,
    default: fallback,
    parse(value) {
      if (/^(1|true|t|yes|y|on)$/i.test(value)) return true;
      if (/^(0|false|f|no|n|off)$/i.test(value)) return false;
      throw new Error("expected 1 or 0 (or true or false)");
    },
  };
}

export function choice<const T extends string>(
  help: string,
  choices: readonly T[],
  fallback: NoInfer<T> = choices[0],
): Setting<T> {
  return {
    help,
    default: fallback,
    placeholder: choices.join("|"),
    parse(value) {
      if (choices.includes(value as T)) return value as T;
      throw new Error(`expected one of ${choices.join(", ")}`);
    },
  };
}

export function count(help: string, fallback: number, min = 1, max = Infinity): Setting<number> {
  return {
    help,
    default: fallback,
    placeholder: "n",
    parse(value) {
      const number = value.trim() === "" ? NaN : Number(value);
      if (Number.isSafeInteger(number) && number >= min && number <= max) return number;
      const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
      throw new Error(`expected a whole number ${range}`);
    },
  };
}

export function seconds(help: string, fallback: number): Setting<number> {
  return {
    help,
    default: fallback,
    placeholder: "seconds",
    parse(value) {
      const number = value.trim() === "" ? NaN : Number(value);
      if (Number.isFinite(number) && number >= 0) return number;
      throw new Error("expected a number of seconds");
    },
  };
}

export function byteSize(help: string, fallback: number): Setting<number> {
  return {
    help,
    default: fallback,
    placeholder: "size",
    parse(value) {
      const [, digits, prefix, binary] = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(i)?)?b?$/i.exec(value) ??
        [];
      const power = prefix ? "kmgt".indexOf(prefix.toLowerCase()) + 1 : 0;
      const bytes = Math.round(Number(digits) * (binary ? 1024 : 1000) ** power);
      if (bytes >= 1) return bytes;
      throw new Error("expected a size in bytes, such as 1048576, 500MB or 2GiB");
    },
  };
}
