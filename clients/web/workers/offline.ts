/**
 * The service worker. It keeps whole builds of the app, and never touches the ring's answers.
 *
 * Whichever worker is in charge serves the newest build that has been fetched, so an update needs
 * only a reload. `skipWaiting` won't do: Chromium puts it off for minutes while a page makes requests.
 */
declare const self: ServiceWorkerGlobalScope
declare const BUILD: { version: string; urls: string[] }

const { version, urls } = BUILD

self.addEventListener('install', (event) => event.waitUntil(fetchBuild()))
self.addEventListener('activate', (event) => event.waitUntil(takeOver()))

self.addEventListener('fetch', (event) => {
  const { request } = event
  const { origin, pathname } = new URL(request.url)
  const isOfApp = urls.includes(pathname) || pathname.startsWith('/assets/')
  if (request.method !== 'GET' || origin !== location.origin || !isOfApp) return
  event.respondWith(newestCopy(pathname).then((response) => response ?? fetch(request)))
})

async function fetchBuild(): Promise<void> {
  // Caches are listed as they were made, and a build that is deployed again must come last.
  await caches.delete(version)
  const cache = await caches.open(version)
  await cache.addAll(urls.map((url) => new Request(url, { cache: 'no-cache' })))
}

/** Open tabs find the pieces of their own build here too, since those are named by their hash. */
async function newestCopy(pathname: string): Promise<Response | undefined> {
  for (const cacheName of (await caches.keys()).toReversed()) {
    const response = await caches.match(pathname, { cacheName, ignoreVary: true })
    if (response) return response
  }
  return undefined
}

/** Runs once every tab of the worker before has closed, so nothing needs an older build. */
async function takeOver(): Promise<void> {
  const names = await caches.keys()
  for (const name of names.slice(0, Math.max(0, names.indexOf(version)))) await caches.delete(name)
  await self.clients.claim()
}

export {}
