// Chooses the session to show, until the user picks one.

const TOGETHER_SECONDS = 5;
const CROWD = 16; // as many as the service names

// Of sessions that run side by side, iciwin's own comes first, and a one-tap baseline last.
function rank({ config: { name, equalizer } }) {
  return name?.startsWith("iciwin") ? 2 : equalizer.method === "one_tap" ? 0 : 1;
}

const foremost = (sessions) => sessions.toSorted((a, b) => rank(b) - rank(a) || b.used - a.used)[0];

export class Follower {
  #shown = null;
  #rivals = new Set(); // those that the shown one was chosen from

  // From the sessions that were used last, the latest first, to the id of the one to show.
  // `running` says whether the shown one has just moved on.
  choose(recent, running) {
    const together = recent.filter((session) => recent[0].used - session.used <= TOGETHER_SECONDS);
    const next = this.#successor(together, running);
    if (next) this.#rivals = new Set(together.map((session) => session.id));
    this.#shown = next ?? recent.find((session) => session.id === this.#shown?.id) ?? this.#shown;
    return this.#shown?.id;
  }

  // Sessions that run side by side do not take turns on the page. But one that has stopped gives
  // way to a newcomer, as when a script is run again.
  #successor(together, running) {
    const shown = this.#shown;
    if (!shown) return foremost(together);
    const later = together.filter((session) => session.used > shown.used);
    const now = together.find((session) => session.id === shown.id);
    if (!now) return running && together.length >= CROWD ? undefined : foremost(later);
    const stopped = now.used === shown.used;
    const newcomers = stopped ? later.filter((session) => !this.#rivals.has(session.id)) : [];
    const better = together.filter((session) => rank(session) > rank(shown) && !this.#rivals.has(session.id));
    return foremost([...better, ...newcomers.filter((session) => rank(session) >= rank(shown))]);
  }
}
