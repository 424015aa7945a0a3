// What the fuzz targets share. An input is plain HTTP, so any request is a seed. Limits and read sizes
// are drawn from a hash of it, so a finding replays from its file alone.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <random>
#include <string_view>
#include <vector>

#include "test/stream_reader.h"

namespace citrine::fuzz {

inline void Require(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "Broken promise: %s\n", promise);
  std::abort();
}

class Dice {
 public:
  explicit Dice(std::string_view input) : engine_(std::hash<std::string_view>{}(input)) {}
  // From 1 to `most`.
  uint32_t Roll(size_t most) { return 1 + engine_() % most; }

 private:
  std::minstd_rand engine_;
};

// A new block of the exact size, so that ASan catches a read on either side, and a pointer kept too long.
inline std::string_view OnHeap(std::string_view bytes) {
  static std::vector<char> block;
  block = std::vector<char>(bytes.begin(), bytes.end());
  return {block.data(), block.size()};
}

inline test::Reading ReadEveryWay(std::string_view stream, const http::Rules& rules, Dice& dice) {
  const auto read = [&](test::ReadSize size) {
    return test::StreamReader::Read(stream, rules, OnHeap, size);
  };
  const test::Reading whole = read(test::ReadsOf(stream.size()));
  Require(read(test::ReadsOf(1)) == whole, "the same result a byte at a time");
  Require(read([&] { return dice.Roll(stream.size()); }) == whole, "the same result in a few reads");
  Require(read([&] { return dice.Roll(24); }) == whole, "the same result in many reads");
  return whole;
}

// Tighter limits may only cut a reading short, and only with a refusal for size.
inline void CheckTightLimits(std::string_view stream, const test::Reading& roomy, const http::Rules& tight,
                             Dice& dice) {
  const test::Reading reading = ReadEveryWay(stream, tight, dice);
  const int status = reading.refusal ? reading.refusal->status : 0;
  Require(reading == roomy || status == 413 || status == 414 || status == 431, "limits change nothing else");
}

}  // namespace citrine::fuzz
