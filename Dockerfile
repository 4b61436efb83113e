FROM node:24-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build
# This turns the NATS client from an optional peer into one that is kept, so the image can be a worker or a gateway.
RUN npm pkg delete devDependencies peerDependenciesMeta peerDependencies.@modelcontextprotocol/server && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
ENV NODE_ENV=production CMDWIRE_PORT=7707
# Installed at the root, so that an app mounted anywhere can import it.
WORKDIR /node_modules/cmdwire
COPY --from=build /build/package.json ./package.json
COPY --from=build /build/node_modules ./node_modules
COPY --from=build /build/dist ./dist
WORKDIR /app
USER node
EXPOSE 7707
HEALTHCHECK --interval=10s --timeout=3s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.CMDWIRE_PORT}/healthz`).then((reply) => process.exit(reply.ok ? 0 : 1), () => process.exit(1))"]
# What follows the image's name is added here: an app, such as app.mjs, and any flags. Without an app it serves the demo.
ENTRYPOINT ["node", "/node_modules/cmdwire/dist/cmdwire.cjs", "serve", "--host", "0.0.0.0"]
