#!/bin/sh
# Tesseract for Deno. A gzipped tar of Deno and the bundle follows this script.
cache=${TESSERACT_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/tesseract-deno}
case $cache in /*) ;; *) cache=$PWD/$cache ;; esac
home=$cache/@FOLDER@

if [ ! -f "$home/deno" ]; then
  (
    PATH=$PATH:/usr/bin:/bin
    mkdir -p "$cache" && draft=$(mktemp -d "$cache/draft-XXXXXX") || exit
    trap 'rm -rf "$draft"' EXIT
    trap 'exit 1' HUP INT TERM
    tail -n +@FIRST_LINE@ <"$0" | (cd "$draft" && tar -xzof -) || exit
    # The rename is atomic. It fails where another process got there first, which is as good.
    mv "$draft/@FOLDER@" "$cache/" 2>/dev/null || [ -f "$home/deno" ]
  ) || {
    echo "Error: Cannot unpack $0 into $cache. If the file is whole, set TESSERACT_CACHE_DIR" \
      "to a folder that you can write to and run programs from" >&2
    exit 1
  }
fi

case ${0##*/} in tesseract-runtime) set -- runtime "$@" ;; esac
export DENO_NO_UPDATE_CHECK=1
exec "$home/deno" run -A --config "$home/bundle/deno.json" "$home/bundle/main.js" "$@"
