// What is waiting to be sent, in order: bytes, and ranges of files.
#pragma once

#include <cstdint>
#include <memory>

#include "http/bytes.h"
#include "net/transport.h"
#include "net/unique_fd.h"

namespace citrine::net {

class OutputQueue {
 public:
  bool empty() const { return bytes_.empty() && !file_; }
  // Whether the client is so far behind that no more should be produced for it.
  bool IsBackedUp() const { return file_ || bytes_.size() >= kBacklog; }

  // Where the next bytes go.
  http::Bytes& tail();
  void AppendFile(UniqueFd file, uint64_t offset, uint64_t size);
  void SkipIfFirst(char c) {
    if (bytes_.view().starts_with(c)) bytes_.Consume(1);
  }
  // Leaves `other` empty.
  void Take(OutputQueue& other);

  // Appends `bytes`, less what the socket takes at once, which is spared a copy. Not for TLS. A failure is
  // left for `Flush` to find.
  void AppendSending(Transport& transport, std::string_view bytes);
  // Sends until the queue is empty, the socket is full or others are due a turn. The result is kMoved if
  // anything left, and kFailed if the connection is lost. `before_fin` lets the kernel hold a last partial
  // packet until the FIN.
  Transfer::Status Flush(Transport& transport, bool before_fin);

 private:
  // One more socket buffer's worth, so that the socket never runs dry while the application is asked.
  static constexpr size_t kBacklog = 64 * 1024;

  struct File;
  struct FileDeleter {
    void operator()(File* file) const;
  };

  OutputQueue& last();
  Transfer SendFront(Transport& transport, bool before_fin);

  http::Bytes bytes_;
  // Follows the bytes, and holds whatever follows it.
  std::unique_ptr<File, FileDeleter> file_;
};

}  // namespace citrine::net
