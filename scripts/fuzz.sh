#!/usr/bin/env bash
# Fuzzes the native parsers and encoders under ASan and UBSan. Needs clang and its libFuzzer runtime.
#
#   scripts/fuzz.sh [SECONDS [TARGET...]]    SECONDS for each of head, body and text (default 10)
#
# Each run starts from the seeds alone, with FUZZ_SEED (default 1). A finding is saved in .cache/fuzz/,
# and `.cache/fuzz/TARGET FILE` replays it.
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=${1:-10}
if [[ ! $seconds =~ ^[1-9][0-9]*$ ]]; then
  echo "Usage: scripts/fuzz.sh [SECONDS [head|body|text]...]" >&2
  exit 2
fi
targets=("${@:2}")
((${#targets[@]})) || targets=(head body text)

out=.cache/fuzz
rm -rf "$out/corpus"
node native/fuzz/write-seeds.js "$out/corpus"

for target in "${targets[@]}"; do
  # As one translation unit, which reads the standard headers once.
  printf '#include "%s"\n' native/http/*.cc native/bridge/text.cc "native/fuzz/$target.cc" |
    clang++ -std=c++20 -O2 -g -Wall -Wextra -Werror -I. -Inative -D_GLIBCXX_ASSERTIONS \
      -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -x c++ - -o "$out/$target"
done

for target in "${targets[@]}"; do
  # Inputs stay short, since each is also read a byte at a time. The targets shrink the limits to match.
  if ! "$out/$target" -seed="${FUZZ_SEED:-1}" -max_total_time="$seconds" -max_len=512 -timeout=60 \
    -dict=native/fuzz/http.dict -artifact_prefix="$out/$target-" "$out/corpus/$target" 2>"$out/$target.log"; then
    tail -n 60 "$out/$target.log" >&2
    exit 1
  fi
  echo "fuzz $target: $(tail -n 1 "$out/$target.log")"
done
