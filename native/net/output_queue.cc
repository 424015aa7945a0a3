#include "net/output_queue.h"

#include <algorithm>

namespace citrine::net {
namespace {

// About a millisecond of copying, after which a fast download lets the other connections have a turn.
constexpr size_t kMostInOneTurn = 2 * 1024 * 1024;

}  // namespace

struct OutputQueue::File {
  UniqueFd fd;
  uint64_t offset;
  uint64_t remaining;
  OutputQueue after;
};

void OutputQueue::FileDeleter::operator()(File* file) const { delete file; }

OutputQueue& OutputQueue::last() {
  OutputQueue* queue = this;
  while (queue->file_) queue = &queue->file_->after;
  return *queue;
}

http::Bytes& OutputQueue::tail() { return last().bytes_; }

void OutputQueue::AppendFile(UniqueFd file, uint64_t offset, uint64_t size) {
  last().file_.reset(new File{std::move(file), offset, size, {}});
}

void OutputQueue::Take(OutputQueue& other) {
  OutputQueue& end = last();
  if (end.bytes_.empty()) {
    end.bytes_ = std::move(other.bytes_);
  } else {
    end.bytes_.Append(other.bytes_.view());
    other.bytes_ = {};
  }
  end.file_ = std::move(other.file_);
}

void OutputQueue::AppendSending(Transport& transport, std::string_view bytes) {
  if (!IsBackedUp()) {
    const size_t sent = transport.WriteBoth(bytes_.view(), bytes).size;
    const size_t queued = std::min(sent, bytes_.size());
    bytes_.Consume(queued);
    bytes.remove_prefix(sent - queued);
  }
  tail().Append(bytes);
}

Transfer::Status OutputQueue::Flush(Transport& transport, bool before_fin) {
  size_t sent = 0;
  while (!empty() && sent < kMostInOneTurn) {
    const Transfer transfer = SendFront(transport, before_fin);
    if (transfer.status == Transfer::kFailed) return Transfer::kFailed;
    if (transfer.status == Transfer::kBlocked) break;
    sent += transfer.size;
  }
  return sent > 0 ? Transfer::kMoved : Transfer::kBlocked;
}

Transfer OutputQueue::SendFront(Transport& transport, bool before_fin) {
  if (!bytes_.empty()) {
    const Transfer transfer = transport.Write(bytes_.view(), file_ || before_fin);
    bytes_.Consume(transfer.size);
    return transfer;
  }
  const size_t size = std::min<uint64_t>(file_->remaining, kMostInOneTurn);
  const Transfer transfer = transport.SendFile(file_->fd.get(), file_->offset, size);
  file_->offset += transfer.size;
  file_->remaining -= transfer.size;
  if (file_->remaining == 0) {
    const auto finished = std::move(file_);
    *this = std::move(finished->after);
  }
  return transfer;
}

}  // namespace citrine::net
