FROM golang:1-trixie AS build
RUN apt-get update && apt-get install -y --no-install-recommends libssl-dev
WORKDIR /src
COPY . .
RUN make build

FROM debian:trixie-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates libssl3t64 && rm -rf /var/lib/apt/lists/* \
 && useradd --system --user-group --uid 990 beadle && install -d -o beadle -g beadle /site
COPY --from=build /src/bin/beadle /usr/bin/beadle
USER 990
VOLUME /site
WORKDIR /site
EXPOSE 8080
ENTRYPOINT ["beadle"]
CMD ["serve", "--config", "/site/beadle.yaml", "--listen", ":8080"]
