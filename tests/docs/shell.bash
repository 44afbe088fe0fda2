# The bash of one page. It reads the path of a command's file, runs that, and answers 0 or 1.
set -o pipefail -o errtrace -o functrace
readonly http_proxy https_proxy HTTP_PROXY HTTPS_PROXY no_proxy NO_PROXY AWS_EC2_METADATA_DISABLED

_docs_keep_on_loopback() {
  local name loopback='^https?://(127\.0\.0\.1|([a-z0-9.-]+\.)?localhost):[0-9]+/?$'
  export AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=false
  for name in AWS_ENDPOINT_URL "${!AWS_ENDPOINT_URL_@}"; do
    [[ ${!name-} =~ $loopback ]] || export "$name=http://$DOCS_ADDRESS"
  done
}

# The test has gone if the input ends. This shell leads a process group of its own.
trap 'kill -KILL -- -$$' EXIT
trap _docs_keep_on_loopback DEBUG
# A file, because `eval "$(false)"` fails only in a subshell.
trap ': >"$DOCS_STATE/failed"' ERR

while read -r _docs_command; do
  source "$_docs_command" </dev/null >>"$DOCS_STATE/output" 2>&1
  if [[ -e $DOCS_STATE/failed ]]; then
    rm "$DOCS_STATE/failed"
    echo 1
  else
    echo 0
  fi
done
