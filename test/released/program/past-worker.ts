/** The Worker, ten years ago. */
import { MINUTE } from '#shared/limits'
import worker, { Mender as RealMender } from '../../../workers/index.ts'
import { turnClockBack, YEARS_BACK_MS } from './past.ts'

export * from '../../../workers/index.ts'
export default worker

turnClockBack()

/** The platform keeps the true time, so each alarm would go off at once, for ever. */
export class Mender extends RealMender {
  override async hurry() {
    await super.hurry()
    do await super.alarm()
    while ((await this.state()).sweep)
  }

  /** It stays armed, and is soon overdue, as in a folder that has lain unused. */
  override alarm() {
    return this.ctx.storage.setAlarm(Date.now() + YEARS_BACK_MS + MINUTE)
  }
}
