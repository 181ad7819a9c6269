// Runs virtual vehicles of vda-5050-lib, made by "acme", until standard input ends.
// Usage: node agvs.js BROKER_URL SPEED SERIAL[@X,Y,MAP]...
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, speed, ...serials] = process.argv.slice(2);
const client = { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } };
const controller = { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 0 };
const adapter = { vehicleSpeed: 6, timeLapse: Number(speed), tickRate: 100 };

for (const word of serials) {
  const [serialNumber, x, y, mapId] = word.split(/[@,]/);
  const initialPosition = { x: Number(x), y: Number(y), mapId, theta: 0, lastNodeId: "" };
  const options = mapId ? { ...adapter, initialPosition } : adapter;
  new AgvController({ manufacturer: "acme", serialNumber }, client, controller, options).start();
}
process.stdin.on("end", () => process.exit()).resume();
