#!/bin/sh
# Starts a function under `sam local`, with the local stack's ports on the container's loopback.
set -eu
for socket in /var/task/ports/*; do
  port=${socket##*/}
  socat "TCP-LISTEN:$port,bind=127.0.0.1,fork,reuseaddr" "UNIX-CONNECT:$socket" 2>/dev/null &
  until grep -q "0100007F:$(printf %04X "$port") 00000000:0000 0A" /proc/net/tcp; do sleep 0.02; done
done
# SAM names a function by its logical id.
exec "/var/task/$AWS_LAMBDA_FUNCTION_NAME"
