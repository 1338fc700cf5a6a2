const { navigator } = globalThis as { navigator?: { userAgent?: string } }

export const onWorkers = navigator?.userAgent === 'Cloudflare-Workers'
