// Importing `#sdk` itself late would keep all that it exports in the bundle.
export { join, linkDevice, moveRing, recover } from '#sdk'
