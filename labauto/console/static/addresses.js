// The addresses of the console's views, and of a run on its server.

/** A query, without the values that are empty. */
export const search = (values) => String(new URLSearchParams(Object.entries(values).filter(([, value]) => (value ?? "") !== "")));

const withQuery = (start, values) => [start, search(values)].filter(Boolean).join("?");

export const address = (view, id, values = {}) => withQuery(`#/${view}${id ? `/${encodeURIComponent(id)}` : ""}`, values);

/** Replaces the query of the view's address, without showing the view anew. */
export const setQuery = (values) => history.replaceState(null, "", withQuery(location.hash.split("?")[0] || "#/", values));

export const runPath = (id) => `api/runs/${encodeURIComponent(id)}`;
