import type { RequestOf, ResponseOf, RouteName } from '#shared/api/index'
import type { Services } from '../platform/services.ts'
import type { Caller } from './caller.ts'

export interface Call extends Services {
  caller: Caller
}

export type Handlers<Names extends RouteName = RouteName> = {
  [R in Names]: (request: RequestOf<R>, call: Call) => Promise<ResponseOf<R>>
}

/** The handlers of the routes whose names start with one of `Prefixes`. */
export type HandlersUnder<Prefixes extends string> = Handlers<
  Extract<RouteName, `${Prefixes}/${string}`>
>
