# From the root of the repository:
#   docker build -f deploy/docker/Dockerfile -t dnscapd .
ARG GO_IMAGE=docker.io/library/golang:1.26

FROM ${GO_IMAGE} AS build
RUN command -v setcap || (apt-get update && apt-get install -y --no-install-recommends libcap2-bin)
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=auto -o /image/usr/bin/dnscapd \
    -ldflags "-s -w -X github.com/dnscapd/dnscapd/internal/version.stamped=${VERSION}" ./cmd/dnscapd
# --cap-add alone gives nothing to a user other than root: the file must ask for it.
RUN setcap cap_net_raw+ep /image/usr/bin/dnscapd \
    && install -D -m 0644 deploy/package/dnscapd.yaml /image/etc/dnscapd/dnscapd.yaml \
    && install -D -m 0644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
    && install -d -m 0750 -o 9553 -g 9553 /image/var/lib/dnscapd /image/run/dnscapd \
    && install -d -m 1777 /image/tmp \
    && echo 'dnscapd:x:9553:9553::/var/lib/dnscapd:/sbin/nologin' >/image/etc/passwd \
    && echo 'dnscapd:x:9553:' >/image/etc/group

FROM scratch
COPY --from=build /image/ /
USER 9553:9553
WORKDIR /var/lib/dnscapd
VOLUME /var/lib/dnscapd
ENTRYPOINT ["/usr/bin/dnscapd"]
CMD ["run", "-c", "/etc/dnscapd/dnscapd.yaml"]
