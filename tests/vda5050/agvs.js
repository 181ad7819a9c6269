// Runs virtual vehicles of vda-5050-lib, made by "acme", until standard input ends.
// Usage: node agvs.js BROKER_URL SPEED SERIAL...
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, speed, ...serials] = process.argv.slice(2);
const client = { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } };
const controller = { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 0 };
const adapter = { vehicleSpeed: 6, timeLapse: Number(speed), tickRate: 100 };

for (const serialNumber of serials) {
  new AgvController({ manufacturer: "acme", serialNumber }, client, controller, adapter).start();
}
process.stdin.on("end", () => process.exit()).resume();
