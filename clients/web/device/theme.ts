import { effect, signal } from '@preact/signals'

/** `system`, `light` or `dark`. */
export const theme = signal(localStorage.getItem('theme') ?? 'system')

effect(() => {
  document.documentElement.dataset.theme = theme.value
})

export function chooseTheme(chosen: string): void {
  localStorage.setItem('theme', chosen)
  theme.value = chosen
}
