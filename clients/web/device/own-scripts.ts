interface Policy {
  createScriptURL(url: string): string
}
const { trustedTypes } = globalThis as {
  trustedTypes?: { createPolicy(name: string, rules: Policy): Policy }
}

const rules: Policy = {
  createScriptURL(url) {
    if (/^\/(assets\/)?[\w-]+\.js$/.test(url)) return url
    throw new TypeError(`${url} is not one of the app's scripts`)
  },
}
const policy = trustedTypes?.createPolicy('own-scripts', rules) ?? rules

/** The page's only Trusted Types policy. There is none for HTML, so no string can become markup. */
export function ownScript(path: string): string {
  return policy.createScriptURL(path)
}
