export { Bell } from '#shared/bell'
