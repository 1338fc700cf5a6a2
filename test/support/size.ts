/**
 * `small` under `npm test`, and `full` under `npm run test:soak`, which runs every test file that
 * imports this one a second time.
 */
export const sized = <Size>(small: Size, full: Size): Size => (process.env.SOAK ? full : small)
