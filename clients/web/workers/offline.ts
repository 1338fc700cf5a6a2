/** The service worker. It keeps one whole build of the app, and never touches the ring's answers. */
declare const self: ServiceWorkerGlobalScope
declare const BUILD: { version: string; urls: string[] }

const { version, urls } = BUILD

self.addEventListener('install', (event) => {
  const requests = urls.map((url) => new Request(url, { cache: 'no-cache' }))
  event.waitUntil(caches.open(version).then((cache) => cache.addAll(requests)))
})

self.addEventListener('activate', (event) => event.waitUntil(takeOver()))

// A new build waits until it is asked for, since open tabs still load pieces of the old one.
self.addEventListener('message', () => self.skipWaiting())

self.addEventListener('fetch', (event) => {
  const { request } = event
  const { origin, pathname } = new URL(request.url)
  if (request.method !== 'GET' || origin !== location.origin || !urls.includes(pathname)) return
  const cached = caches.match(pathname, { cacheName: version, ignoreVary: true })
  event.respondWith(cached.then((response) => response ?? fetch(request)))
})

async function takeOver(): Promise<void> {
  for (const name of await caches.keys()) if (name !== version) await caches.delete(name)
  await self.clients.claim()
}

export {}
