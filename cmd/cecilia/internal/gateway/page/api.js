// The gateway's routes. Paths are relative, so that the page works below a proxy's prefix.

let token = "";

export function setToken(value) {
  token = value;
}

async function call(path, options = {}) {
  const response = await fetch(path, { ...options, headers: token ? { Authorization: `Bearer ${token}` } : {} }).catch((cause) => {
    throw new Error("The gateway cannot be reached, or a chosen file has changed.", { cause });
  });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? `The gateway answered with status ${response.status}.`), { status: response.status });
}

export const status = async () => (await call("page/status")).json();

export const metadata = async (model) => (await call(`v2/models/${encodeURIComponent(model)}`)).json();

// score yields the events of a table as they come, and throws unless the table is complete.
export async function* score(model, settings, files, signal) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  const response = await call(`page/models/${encodeURIComponent(model)}/table?${settings}`, { method: "POST", body, signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) throw new Error("The connection to the gateway was lost.");
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const line of lines) {
      const event = JSON.parse(line);
      if (event.error) throw new Error(event.error);
      if (event.done) return;
      yield event;
    }
  }
}
