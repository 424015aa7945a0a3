// A queue of bytes in one block. It holds no memory while it is empty, so an idle connection has no buffer.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <string_view>
#include <utility>

namespace citrine::http {

class Bytes {
 public:
  Bytes() = default;
  Bytes(Bytes&& other) noexcept { *this = std::move(other); }
  Bytes& operator=(Bytes&& other) noexcept {
    block_ = std::move(other.block_);
    begin_ = std::exchange(other.begin_, 0);
    end_ = std::exchange(other.end_, 0);
    capacity_ = std::exchange(other.capacity_, 0);
    return *this;
  }

  bool empty() const { return begin_ == end_; }
  size_t size() const { return end_ - begin_; }
  // Valid until the next change.
  std::string_view view() const { return {block_.get() + begin_, size()}; }

  // Room for `count` bytes after the end, which become part of the queue with `Extend`.
  [[gnu::always_inline]] char* Reserve(size_t count) {
    if (capacity_ - end_ < count) MakeRoom(count);
    return block_.get() + end_;
  }
  void Extend(size_t count) { end_ += count; }

  // Inlined, a literal becomes a few moves.
  [[gnu::always_inline]] void Append(std::string_view bytes) {
    if (bytes.empty()) return;
    std::memcpy(Reserve(bytes.size()), bytes.data(), bytes.size());
    Extend(bytes.size());
  }

  // Drops bytes from the front, and frees the block with the last one.
  void Consume(size_t count) {
    begin_ += count;
    if (empty()) *this = {};
  }

  // Empties a scratch buffer. It keeps its block, unless one large message inflated it.
  void Recycle() {
    begin_ = end_ = 0;
    if (capacity_ > kMostKept) *this = {};
  }

 private:
  // The largest size that glibc serves from its per-thread cache.
  static constexpr size_t kFirstBlock = 1024;
  // Lets a pipeline of small replies, or the framing after a large piece, fit without another move.
  static constexpr size_t kSlack = 3 * 1024;
  static constexpr size_t kMostKept = 2 * 1024 * 1024;

  [[gnu::noinline]] void MakeRoom(size_t count) {
    const size_t held = size();
    // Moving down is paid for by the bytes consumed before, so the cost stays linear.
    if (held + count <= capacity_ && held <= begin_) {
      std::memcpy(block_.get(), block_.get() + begin_, held);
    } else {
      capacity_ = held + count <= kFirstBlock ? kFirstBlock : std::max(held + count + kSlack, 2 * held);
      std::unique_ptr<char[]> block(new char[capacity_]);
      if (held > 0) std::memcpy(block.get(), block_.get() + begin_, held);
      block_ = std::move(block);
    }
    begin_ = 0;
    end_ = held;
  }

  std::unique_ptr<char[]> block_;
  size_t begin_ = 0;
  size_t end_ = 0;
  size_t capacity_ = 0;
};

}  // namespace citrine::http
