// Requests to our server, with the bearer token if it wants one.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function useToken(token) {
  sessionStorage.setItem("token", token);
}

export async function request(url, { headers = {}, ...options } = {}) {
  const token = sessionStorage.getItem("token");
  if (token) headers = { ...headers, Authorization: `Bearer ${token}` };
  const response = await fetch(url, { headers, cache: "no-store", ...options });
  if (!response.ok) throw new Refusal(response.status, (await response.json()).error);
  return response;
}
