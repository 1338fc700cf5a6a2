export { type ProviderOptions, type ProviderStatus, YjsProvider } from './provider.ts'
