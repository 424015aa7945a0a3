#include "net/connection.h"

#include <algorithm>

namespace citrine::net {
namespace {

// A client that is still sending sees the reply within these, or is not looking.
constexpr uint64_t kLingerQuiet = 2000;
constexpr uint64_t kLingerTotal = 30000;
// A stream that is written to more often than this finds out by itself that its client has left.
constexpr uint64_t kProbeAfterQuiet = 200;

}  // namespace

Connection::Connection(Handle handle, Commons& commons, Transport transport, const Peers& peers)
    : handle_(handle), commons_(commons), transport_(std::move(transport)), peers_(peers) {
  if (commons_.settings.raw) commons_.batch.AddConnected(handle_, peers_);
}

Connection::~Connection() {
  if (watched_) commons_.poller.Remove(transport_.fd());
}

void Connection::Touch() {
  if (!std::exchange(touched_, true)) commons_.touched.push_back(this);
}

void Connection::OnReady(uint8_t readiness) {
  if (closed_) return;
  Touch();
  if (readiness & kHungUp) return OnHangUp();
  if (readiness & kWritable) socket_full_ = false;
  const bool readable = (readiness & (kReadable | kBroken)) || transport_.read_needs_write();
  if (readable && WantsInput() && Read()) return;
  if (!(readiness & kBroken) || closed_) return;
  if (phase_ != Phase::kTunnel || !writes_ended_) return Close();
  // Both sides of a tunnel have ended in good order, but its reader is behind. The socket would say so
  // without pause, so it is not watched while there is no room for input.
  hung_up_ = true;
}

// No reply can reach the client now, but a slow reader of a body or a tunnel is still owed what it sent.
void Connection::OnHangUp() {
  if (!receiver_ && !writes_ended_ && !(first_ && first_->tunnel)) Close();
}

void Connection::Resume() {
  runnable_ = false;
  if (closed_) return;
  Touch();
  ParseWaitingInput();
  if (transport_.has_buffered() && WantsInput()) Read();
}

void Connection::Settle() {
  if (!closed_) Flush();
  if (!closed_ && phase_ >= Phase::kStopped && !input_.empty()) {
    left_unread_ = true;
    input_ = {};
  }
  if (commons_.settings.raw && !closed_) ReportProgress();
  if (!closed_ && output_.empty()) {
    if (first_ == nullptr) {
      Finish();
    } else if (peer_ended_) {
      ProbeBeforeReply();
    }
  }
  if (!closed_) Watch();
  touched_ = false;
}

void Connection::Flush() {
  if (!output_.empty() && !socket_full_) {
    if (std::exchange(sent_ahead_, false)) output_.SkipIfFirst('H');
    // `Finish` is about to send FIN, and the last bytes can share its packet.
    const bool ending =
        phase_ == Phase::kStopped && !first_ && ending_ == Ending::kWhole && !commons_.settings.raw;
    const Transfer::Status status = output_.Flush(transport_, ending);
    if (status == Transfer::kFailed) return Close();
    if (status == Transfer::kMoved || !backlogged_) wrote_at_ = commons_.now;
    socket_full_ = backlogged_ = !output_.empty();
  }
  if (first_ && output_.empty() && std::exchange(first_->awaits_drain, false)) {
    commons_.batch.Add(EventKind::kDrain, first_->handle());
  }
}

// Tells JavaScript what a socket of its own would.
void Connection::ReportProgress() {
  if (output_.empty() && std::exchange(awaits_flush_, false)) {
    if (ends_after_flush_ && !std::exchange(writes_ended_, true)) transport_.EndWrites();
    commons_.batch.Add(EventKind::kFlushed, handle_);
  }
  ReportPeerEnd();
}

void Connection::ReportPeerEnd() {
  if (!peer_ended_) return;
  const bool never_parsed = phase_ == Phase::kHead && client_closes_ && !(last_ && !last_->safe);
  if ((input_.empty() || needs_more_ || never_parsed) && !std::exchange(peer_end_reported_, true)) {
    commons_.batch.Add(EventKind::kPeerEnded, handle_);
  }
}

// A client that has left and one that has half-closed and still waits both send FIN, and only a write
// tells them apart: the first answers it with a reset. So one byte that is sure to come is sent early.
// Every reply starts with an H.
void Connection::ProbeBeforeReply() {
  if (first_->started || commons_.settings.raw || std::exchange(probed_before_, true)) return;
  const Transfer::Status status = transport_.Write("H", false).status;
  sent_ahead_ = status == Transfer::kMoved;
  if (status == Transfer::kFailed) Close();
}

// And every chunk size may start with a 0.
void Connection::ProbeWithinReply() {
  if (!first_ || !first_->started || first_->tunnel || !output_.empty() || commons_.settings.raw) return;
  if (commons_.now - wrote_at_ < kProbeAfterQuiet) return;
  if (first_->head_request) {
    // It has no byte to spare, but is whole with its head. The replies behind it are still due.
    commons_.batch.Add(EventKind::kDropped, first_->handle());
    EndReply(*first_);
    Touch();
  } else if (first_->framing == http::Framing::kChunked && !std::exchange(probed_within_, true)) {
    output_.tail().Append("0");
    Touch();
  }
}

// Ends the connection, or its writing half, if nothing more will be sent.
void Connection::Finish() {
  if (phase_ == Phase::kLingering && peer_ended_) return Close();
  if (phase_ != Phase::kStopped && phase_ != Phase::kTunnel) return;
  if (ending_ == Ending::kReset) return Close();
  if (std::exchange(close_ends_reply_, false)) transport_.ResetOnClose(false);
  if (ending_ == Ending::kWhole) transport_.EndTls();
  // Also before a close, which would drop the bytes held back for FIN if any input came meanwhile.
  if (!std::exchange(writes_ended_, true)) transport_.EndWrites();
  if (phase_ == Phase::kStopped && (peer_ended_ || (client_closes_ && !left_unread_))) return Close();
  if (phase_ == Phase::kTunnel) return;
  transport_.DropTls();
  phase_ = Phase::kLingering;
  wrote_at_ = commons_.now;
}

// Arranges to hear of whatever the connection now waits for.
void Connection::Watch() {
  const bool wants_input = WantsInput();
  const bool can_parse = (peer_ended_ || (!input_.empty() && !needs_more_)) && CanParse();
  if ((can_parse || (wants_input && transport_.has_buffered())) && !std::exchange(runnable_, true)) {
    commons_.runnable.push_back(handle_);
  }

  const Wait wait = CurrentWait();
  if (std::exchange(wait_, wait) != wait) waiting_since_ = commons_.now;

  const bool wants_room = !output_.empty() || (wants_input && transport_.read_needs_write());
  const uint8_t interest = (wants_input ? kReadable : 0) | (wants_room ? kWritable : 0);
  Poller& poller = commons_.poller;
  if (hung_up_ && interest == 0) {
    if (std::exchange(watched_, false)) poller.Remove(transport_.fd());
  } else if (!watched_) {
    // Not before now: a connection that is answered and closed in its first batch is never added.
    watched_ = poller.Add(transport_.fd(), handle_, interest);
    if (!watched_) Close();
  } else if (interest != interest_ && !poller.Change(transport_.fd(), interest)) {
    Close();
  }
  interest_ = interest;
}

// No time runs against the client while the server owes the next byte.
Connection::Wait Connection::CurrentWait() const {
  if (phase_ == Phase::kLingering) return Wait::kClose;
  if (!output_.empty() || (!input_.empty() && !needs_more_)) return Wait::kNothing;
  if (phase_ == Phase::kBody) return CanParse() && !receiver_->owes_continue ? Wait::kBody : Wait::kNothing;
  if (phase_ != Phase::kHead || first_) return Wait::kNothing;
  // Once a head's time runs, only a request stops it. Empty lines that drip in would restart it for ever.
  return had_request_ && input_.empty() && wait_ != Wait::kHead ? Wait::kRequest : Wait::kHead;
}

bool Connection::ReadOverdue() const {
  const Settings& settings = commons_.settings;
  const uint64_t waited = commons_.now - waiting_since_;
  if (commons_.draining_since != 0 && idle() && wait_ != Wait::kNothing) {
    if (std::min(waited, commons_.now - commons_.draining_since) > settings.idle_grace) return true;
  }
  switch (wait_) {
    case Wait::kHead:
      return waited > settings.headers_timeout;
    case Wait::kBody:
      return waited > settings.body_timeout;
    case Wait::kRequest:
      return waited > settings.keep_alive_timeout;
    case Wait::kClose:
      return waited > (left_unread_ ? kLingerQuiet : settings.idle_grace) ||
             commons_.now - wrote_at_ > kLingerTotal;
    default:
      return false;
  }
}

bool Connection::WriteOverdue() const {
  return !closed_ && backlogged_ && commons_.now - wrote_at_ > commons_.settings.write_timeout;
}

// Before a timeout fires, the socket gets one more try: it may be this thread that was late.
void Connection::CheckTimeouts() {
  if (closed_) return;
  if (peer_ended_) ProbeWithinReply();
  if (WriteOverdue()) {
    Touch();
    socket_full_ = false;
    Flush();
    if (WriteOverdue()) {
      transport_.ResetOnClose();
      Close();
    }
  }
  if (closed_ || !ReadOverdue()) return;
  OnReady(kReadable);
  if (closed_ || peer_ended_ || CurrentWait() != wait_ || !ReadOverdue()) return;
  const bool head_late =
      wait_ == Wait::kHead && commons_.now - waiting_since_ > commons_.settings.headers_timeout;
  if (head_late && !transport_.handshaking()) return Refuse(http::refusal::kTimeout);
  if (idle()) transport_.EndTls();
  Close();
}

void Connection::Apply(const Command& command, std::string_view head, std::string_view body) {
  if (closed_) return;
  Touch();
  if (command.operation() == Operation::kWrite) {
    output_.tail().Append(head);
    output_.tail().Append(body);
  } else if (command.operation() == Operation::kAwaitFlush) {
    awaits_flush_ = true;
    ends_after_flush_ |= (command.flags & kEnd) != 0;
  } else {
    Flush();
    if ((command.flags & kEnd) && !idle()) return;
    if (command.flags & kClose) transport_.ResetOnClose();
    Close();
  }
}

void Connection::Close() {
  if (std::exchange(closed_, true)) return;
  Stop();
  if (commons_.settings.raw) {
    ReportPeerEnd();
    commons_.batch.Add(EventKind::kDisconnected, handle_);
  }
  Touch();
}

}  // namespace citrine::net
