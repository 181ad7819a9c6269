// Requests to zonefleet. The token comes from the address, after its '#'.

export const options = new URLSearchParams(location.hash.slice(1));

export const get = (route, query = {}) => request(`${route}?${new URLSearchParams(query)}`);

export const post = (route, body) => request(route, { method: "POST", body: JSON.stringify(body) });

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function request(path, init) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(options.get("token") ?? "")}` };
  const response = await fetch(`api/${path}`, { ...init, headers }).catch(() => {
    throw new Error("zonefleet no longer serves this page: it has ended, or was stopped.");
  });
  if (!response.ok) throw new Error(`Refused: ${await response.text()}.`);
  return response.json();
}
