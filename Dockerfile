# The image of example-server. See docs/example-server.md.

FROM node:24-slim AS build
WORKDIR /app
# The manifests come first, so that the install is cached until they change.
COPY package.json package-lock.json ./
COPY example-server/package.json example-server/
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm run build --workspace example-server
RUN npm prune --omit=dev --ignore-scripts

FROM node:24-slim
WORKDIR /app
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3000
COPY --from=build /app/node_modules node_modules
# node_modules/fastify-memo is a link to /app.
COPY --from=build /app/package.json ./
COPY --from=build /app/dist/esm dist/esm
COPY --from=build /app/example-server/package.json example-server/
COPY --from=build /app/example-server/dist example-server/dist
USER node
EXPOSE 3000
HEALTHCHECK --interval=10s --timeout=3s --start-period=10s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/health`).then((reply) => process.exit(reply.ok ? 0 : 1))"]
CMD ["node", "example-server/dist/main.js"]
