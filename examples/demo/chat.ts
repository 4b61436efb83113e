import { arg, command, topic } from 'cmdwire'

const room = arg.string({ description: 'The room', default: 'lobby', maxLength: 40 })

export const chat = topic({
  name: 'chat',
  item: arg.object({ room: arg.string(), text: arg.string(), at: arg.dateTime() }),
})

export const chatCommands = [
  command({
    name: 'chat say',
    description: 'Say something to all who watch a room on this server',
    args: { text: arg.string({ description: 'What to say', example: 'Hello', position: 0, maxLength: 1000 }), room },
    async run({ text, room }) {
      await chat.publish({ room, text, at: new Date() })
      return `Said in ${room}`
    },
  }),
  command({
    name: 'chat watch',
    description: 'Follow what is said in a room, until cancelled',
    readOnly: true,
    args: { room },
    yields: chat.item,
    run: ({ room }, context) => chat.subscribe(context, (said) => said.room === room),
  }),
] as const
