// A vehicle's records and messages, each in a line. `named` gives a zone the user's name.

const words = (...parts) => parts.filter(Boolean).join(", ");
const speed = ({ speed_mm_s }) => `${((speed_mm_s ?? 0) / 1000).toFixed(1)} m/s`;
const troubles = ({ blocked, manual, error }) => [
  blocked && "obstacle",
  manual && "manual mode",
  error && `error ${error}`,
];

export function describeRecord(record, named) {
  const { kind } = record;
  const [holds, zone] = [(record.holds ?? []).map(named), record.zone && named(record.zone)];
  switch (kind) {
    case "LEA":
    case "GOA":
      return words(
        `${kind} (${kind === "LEA" ? "leave" : "go ahead"}): gets ${holds.at(-1)}`,
        record.wait_ms && `after ${(record.wait_ms / 1000).toFixed(1)} s`,
      );
    case "ARR":
      return words(`ARR (arrive): in ${holds[0]}`, speed(record));
    case "SET":
      return words(
        `SET: holds ${[...new Set(holds)].join(", ") || "no zones"}`,
        record.next && `next ${named(record.next)}`,
        record.broken && "broken",
      );
    case "wait":
      return `Claim on ${zone} waits (${record.reason})`;
    case "order":
      return words(`Order: ${record.action}`, record.job, zone && `at ${zone}`);
    case "violation": {
      const unit = record.rule === "speed" ? "m/s" : "m";
      return `Violation: ${record.rule} by ${record.excess / 1000} ${unit} at ${zone}`;
    }
    case "condition":
      return words(...troubles(record)) || "No trouble";
    case "failed":
      return `Failed to ${record.action} ${record.job}: ${record.then}`;
    case "stranger":
      return words("Joined where it stood", record.loaded && "with a load");
    case "body":
      return words(`Body check: ${record.fault}`, record.other, zone);
    default:
      return record.cause ? `Out of service: ${record.cause}` : `Breakdown ${record.case}`;
  }
}

export function describeMessage({ kind, body, error }, named) {
  if (error) return `${kind === "report" ? "↑" : "↓"} ${error}`;
  if (kind === "report") {
    return words(
      `↑ report ${body.seq}`,
      body.claim && `claims ${body.next ? named(body.next) : "the next zone"}`,
      speed(body),
      body.broken && "broken",
      body.settled && "settled",
      body.finishing && "finishing",
      ...troubles(body),
    );
  }
  return words(
    `↓ authority ${body.seq}`,
    body.legs.length ? `up to ${named(body.legs.at(-1)[0])}` : "no zones",
    body.token && "token",
    body.halt && "halt",
    body.refused && `refused: ${body.refused}`,
  );
}

/** Why a run ended with work undone, if it did. */
export function describeEnd(outcome, why) {
  const words = {
    stranded: "The run ended with jobs that no vehicle could reach.",
    stalled: "The run stalled.",
    behind: "The run ended, as its journal was behind the vehicles.",
    "cut short": "The run was cut short here.",
  }[outcome];
  return [words, words && why && `${why}.`].filter(Boolean).join(" ");
}
