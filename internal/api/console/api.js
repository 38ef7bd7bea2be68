// Calls to aclsync's own routes. The token goes in a header and never in a cookie, so no other site
// can make the browser send it.

const tokenItem = 'aclsync-admin-token';

export const signedIn = () => sessionStorage.getItem(tokenItem) !== null;

export async function signIn(token) {
  await send(token, 'GET', 'status');
  sessionStorage.setItem(tokenItem, token);
}

export function signOut() {
  sessionStorage.removeItem(tokenItem);
  dispatchEvent(new Event('signout'));
}

export const get = (route, query = {}) => call('GET', `${route}?${new URLSearchParams(query)}`);
export const post = (route, body) => call('POST', route, body);
export const remove = (route) => call('DELETE', route);

export async function sourceNames() {
  const { sources } = await get('status');
  return (sources ?? []).map((source) => source.name);
}

async function call(method, route, body) {
  try {
    return await send(sessionStorage.getItem(tokenItem), method, route, body);
  } catch (error) {
    if (error.status === 401 && signedIn()) signOut();
    throw error;
  }
}

async function send(token, method, route, body) {
  // A header is bytes, and the server compares them with the token's UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token));
  const response = await fetch(`../${route}`, {
    method,
    headers: { Authorization: `Bearer ${bytes}`, 'Content-Type': 'application/json' },
    body: body && JSON.stringify(body),
    redirect: 'error',
  }).catch(() => {
    throw new Error('aclsync cannot be reached');
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  const reason = answer?.error?.reason ?? `the answer, with status ${response.status}, was not aclsync's`;
  throw Object.assign(new Error(reason), { status: response.status });
}
