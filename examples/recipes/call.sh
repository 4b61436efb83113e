#!/bin/sh
# Calls a command with curl and jq. Start `cmdwire serve`, then:
#   sh call.sh http://127.0.0.1:7707 'Ada Lovelace'
set -eu
url=$1 name=$2

# jq writes the JSON, so that quotes and backslashes in the name stay text.
body=$(jq -n --arg name "$name" '{name: $name, age: 36}')

# No --fail: a refusal is an envelope too, and says why.
reply=$(printf '%s' "$body" | curl -sS -H 'Content-Type: application/json' --data-binary @- "$url/commands/adduser")

printf '%s\n' "$reply"
printf '%s' "$reply" | jq -e '.status != "error"' >/dev/null
