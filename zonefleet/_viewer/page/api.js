// Requests to zonefleet. The token comes from the address, after its '#'.

export const options = new URLSearchParams(location.hash.slice(1));

export const get = async (route, query = {}) =>
  (await request(`${route}?${new URLSearchParams(query)}`)).json();

export const getImage = async (route) => createImageBitmap(await (await request(route)).blob());

export const post = async (route, body) =>
  (await request(route, { method: "POST", body: JSON.stringify(body) })).json();

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function request(path, init) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(options.get("token") ?? "")}` };
  const response = await fetch(`api/${path}`, { ...init, headers }).catch(() => {
    throw new Error("zonefleet no longer serves this page: it has ended, or was stopped.");
  });
  if (!response.ok) throw new Error(`Refused: ${await response.text()}.`);
  return response;
}
