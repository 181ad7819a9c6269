// A vehicle's records and messages, each in a line.

const words = (...parts) => parts.filter(Boolean).join(", ");
const speed = ({ speed_mm_s }) => `${((speed_mm_s ?? 0) / 1000).toFixed(1)} m/s`;
const troubles = ({ blocked, manual, error }) => [
  blocked && "obstacle",
  manual && "manual mode",
  error && `error ${error}`,
];

export function describeRecord(record) {
  const { kind, holds = [] } = record;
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
        `SET: holds ${holds.join(" ") || "no zones"}`,
        record.next && `next ${record.next}`,
        record.broken && "broken",
      );
    case "wait":
      return `Claim on ${record.zone} waits (${record.reason})`;
    case "order":
      return words(`Order: ${record.action}`, record.job, record.zone && `at ${record.zone}`);
    case "violation": {
      const unit = record.rule === "speed" ? "m/s" : "m";
      return `Violation: ${record.rule} by ${record.excess / 1000} ${unit} at ${record.zone}`;
    }
    case "condition":
      return words(...troubles(record)) || "No trouble";
    case "failed":
      return `Failed to ${record.action} ${record.job}: ${record.then}`;
    case "stranger":
      return words("Joined where it stood", record.loaded && "with a load");
    case "body":
      return words(`Body check: ${record.fault}`, record.other, record.zone);
    default:
      return record.cause ? `Out of service: ${record.cause}` : `Breakdown ${record.case}`;
  }
}

export function describeMessage({ kind, body, error }) {
  if (error) return `${kind === "report" ? "↑" : "↓"} ${error}`;
  if (kind === "report") {
    return words(
      `↑ report ${body.seq}`,
      body.claim && `claims ${body.next ?? "the next zone"}`,
      speed(body),
      body.broken && "broken",
      body.settled && "settled",
      body.finishing && "finishing",
      ...troubles(body),
    );
  }
  return words(
    `↓ authority ${body.seq}`,
    body.legs.length ? `up to ${body.legs.at(-1)[0]}` : "no zones",
    body.token && "token",
    body.halt && "halt",
    body.refused && `refused: ${body.refused}`,
  );
}
