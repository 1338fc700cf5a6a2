/** The runtime takes `undefined` here, as the standard says, but its published types leave that out. */
declare function clearTimeout(timeoutId: number | undefined): void
