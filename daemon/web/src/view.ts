// What a view is given, and how it links to another.

import type { Rules } from "./api";
import { replace } from "./dom";
import { failure } from "./widgets";

export interface Context {
  main: HTMLElement;
  parameters: URLSearchParams;
  /** The rules that the daemon runs. */
  rules: Rules;
  /** Aborted when the user leaves the view. */
  signal: AbortSignal;
}

/** Every link on the page is made here, so none can lead anywhere but to a view. */
export function link(view: string, parameters: Record<string, string> = {}): string {
  const query = String(new URLSearchParams(parameters));
  return `#/${view}${query && `?${query}`}`;
}

/** Gives a function that runs `work`, and calls off the run before. A failure is shown in `place`. */
export function latestOnly(context: Context, place: HTMLElement, work: (signal: AbortSignal) => Promise<void>) {
  let current = new AbortController();
  context.signal.addEventListener("abort", () => current.abort());
  return (delay = 0): void => {
    current.abort();
    current = new AbortController();
    const { signal } = current;
    context.main.setAttribute("aria-busy", "true");
    setTimeout(async () => {
      if (signal.aborted || context.signal.aborted) return;
      await work(signal).catch((cause) => signal.aborted || replace(place, failure(cause)));
      if (!signal.aborted) context.main.removeAttribute("aria-busy");
    }, delay);
  };
}

/** Drafts last as long as the browser's tab. Where it keeps nothing, the page works without. */
export function recall<T>(key: string): T | undefined {
  try {
    return JSON.parse(sessionStorage.getItem(key) ?? "null") ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(key: string, value: unknown): void {
  try {
    sessionStorage.setItem(key, JSON.stringify(value));
  } catch {
    // As in `recall`.
  }
}
