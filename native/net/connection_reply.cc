// From JavaScript's commands to framed replies, in the order of their requests.
#include "net/connection.h"

namespace citrine::net {
namespace {

using http::Framing;
using http::Persistence;

// A closing server answers the requests that it has already read, but a client cannot keep it going.
constexpr uint8_t kMostWhileDraining = 200;
// To copy a body of this size into the queue costs more than it could save by sharing a system call.
constexpr size_t kWorthOwnSend = 32 * 1024;

Framing ChooseFraming(const Exchange& exchange, const ReplyPart& part) {
  const bool bodiless =
      exchange.head_request || part.status < 200 || part.status == 204 || part.status == 304;
  if (bodiless || (part.flags & kHasLength)) return Framing::kGiven;
  if (part.flags & kEnd) return Framing::kMeasured;
  return exchange.http10 ? Framing::kUntilClose : Framing::kChunked;
}

}  // namespace

Exchange& Connection::Enqueue() {
  Exchange& exchange = commons_.exchanges.Add(*this);
  (last_ ? last_->next : first_) = &exchange;
  last_ = &exchange;
  depth_++;
  return exchange;
}

void Connection::Reply(Exchange& exchange, const ReplyPart& part) {
  if (exchange.ended) return;
  Touch();
  http::Bytes& out = QueueOf(exchange).tail();
  if (exchange.refusal && (part.flags & (kStart | kTunnel)) && part.status < 400 && !exchange.started) {
    http::AppendRefusal(out, *exchange.refusal, commons_.date, !exchange.head_request);
    commons_.batch.Add(EventKind::kDropped, exchange.handle());
    return EndReply(exchange);
  }

  if (part.flags & kClose) exchange.closes = reply_closes_ = true;
  if (part.flags & kTunnel) StartTunnel(exchange);
  if (part.flags & kStart) {
    StartReply(exchange, part);
  } else {
    out.Append(part.head);
  }
  // JavaScript that frames its own replies sends its own 100 Continue, or a reply in its place.
  exchange.owes_continue = false;
  exchange.started = true;

  if (!part.body.empty()) AppendBody(exchange, part.body);
  if (!(part.flags & kEnd)) return;
  if (exchange.framing == Framing::kChunked) out.Append(http::kLastChunk);
  EndReply(exchange);
}

void Connection::StartReply(Exchange& exchange, const ReplyPart& part) {
  http::Bytes& out = QueueOf(exchange).tail();
  const bool whole = part.flags & kEnd;
  // A success that is still being written may yet read the body, and after its head it is too late to ask.
  if (!whole && part.status < 300 && !exchange.tunnel && std::exchange(exchange.owes_continue, false)) {
    out.Append(http::kContinue);
  }
  out.Append(part.head);
  if (!(part.flags & kHasDate)) out.Append(commons_.date.view());
  if (exchange.tunnel) return http::FinishHead(out, Framing::kGiven, Persistence::kImplied, 0);

  exchange.framing = ChooseFraming(exchange, part);
  if (exchange.framing == Framing::kUntilClose) {
    // Set now, so that a part of it cannot look whole even if this thread or the process dies.
    transport_.ResetOnClose();
    close_ends_reply_ = true;
  }
  // A client that was refused its 100 Continue may or may not send the body, so nothing after it is sure.
  exchange.closes |= exchange.framing == Framing::kUntilClose || exchange.owes_continue ||
                     (whole && CannotDrainBody(exchange)) || ClosesForDrain(exchange);
  reply_closes_ |= exchange.closes;
  const Persistence open = exchange.http10 ? Persistence::kKeepAlive : Persistence::kImplied;
  http::FinishHead(out, exchange.framing, exchange.closes ? Persistence::kClose : open, part.body.size());
}

void Connection::AppendBody(Exchange& exchange, std::string_view body) {
  http::Bytes& out = QueueOf(exchange).tail();
  if (exchange.framing == Framing::kChunked) {
    http::AppendChunkSize(out, body.size());
    out.Append(body);
    out.Append(http::kChunkEnd);
  } else if (body.size() < kWorthOwnSend || &exchange != first_ || backlogged_ || sent_ahead_ ||
             transport_.secure()) {
    out.Append(body);
  } else {
    output_.AppendSending(transport_, body);
    wrote_at_ = commons_.now;
  }
}

void Connection::StartTunnel(Exchange& exchange) {
  DropAfter(&exchange);
  exchange.tunnel = true;
  exchange.closes = false;
  receiver_ = &exchange;
  needs_more_ = false;
  phase_ = Phase::kTunnel;
}

bool Connection::CannotDrainBody(const Exchange& exchange) const {
  return receiver_ == &exchange && !exchange.tunnel && body_decoder_.known_remainder() > kMostDrained;
}

bool Connection::ClosesForDrain(const Exchange& exchange) {
  if (commons_.draining_since == 0) return false;
  const bool more_requests = &exchange != last_ || (phase_ == Phase::kHead && !input_.empty());
  if (replies_while_draining_ < kMostWhileDraining) replies_while_draining_++;
  return !more_requests || (&exchange == last_ && replies_while_draining_ == kMostWhileDraining);
}

bool Connection::ReplyWithFile(Exchange& exchange, int file, uint64_t offset, uint64_t size) {
  if (!exchange.started || exchange.ended || size == 0 || !transport_.CanSendFile()) return false;
  // A descriptor of its own, since JavaScript may close the file as soon as the client leaves.
  UniqueFd own = UniqueFd::Duplicate(file);
  if (!own) return false;
  Touch();
  OutputQueue& queue = QueueOf(exchange);
  const bool chunk = exchange.framing == Framing::kChunked;
  if (chunk) http::AppendChunkSize(queue.tail(), size);
  queue.AppendFile(std::move(own), offset, size);
  if (chunk) queue.tail().Append(http::kChunkEnd);
  return true;
}

void Connection::Cut(Exchange& exchange) {
  Touch();
  if (exchange.retired && exchange.tunnel) return Stop();
  if (exchange.ended && !exchange.tunnel) return;
  exchange.cut = exchange.closes = reply_closes_ = true;
  EndReply(exchange);
}

void Connection::ReadBody(Exchange& exchange) {
  Touch();
  exchange.unconfirmed = 0;
  const bool owed = std::exchange(exchange.owes_continue, false);
  if (owed && !commons_.settings.raw) QueueOf(exchange).tail().Append(http::kContinue);
}

void Connection::AwaitDrain(Exchange& exchange) {
  Touch();
  exchange.awaits_drain = true;
}

// May destroy the exchange.
void Connection::EndReply(Exchange& exchange) {
  exchange.ended = true;
  exchange.closes |= CannotDrainBody(exchange);
  while (first_ && first_->ended) {
    Exchange& done = *std::exchange(first_, first_->next);
    if (first_ == nullptr) last_ = nullptr;
    depth_--;
    done.retired = true;
    if (done.cut) ending_ = done.framing == Framing::kUntilClose ? Ending::kReset : Ending::kCut;
    const bool closes = done.closes;
    if (receiver_ != &done) commons_.exchanges.Remove(done.handle());
    if (closes) return Stop();
    if (first_ && !first_->held.empty()) output_.Take(first_->held);
  }
}

// Drops the exchanges after `kept`, or all of them.
void Connection::DropAfter(Exchange* kept) {
  Exchange* exchange = std::exchange(kept ? kept->next : first_, nullptr);
  last_ = kept;
  for (; exchange != nullptr; depth_--) {
    const Handle handle = exchange->handle();
    if (receiver_ == exchange) receiver_ = nullptr;
    exchange = exchange->next;
    commons_.batch.Add(EventKind::kDropped, handle);
    commons_.exchanges.Remove(handle);
  }
}

// Takes no more input, and drops every exchange. What is in the output still leaves.
void Connection::Stop() {
  left_unread_ |= receiver_ != nullptr;
  DropAfter(nullptr);
  if (receiver_) {
    commons_.batch.Add(EventKind::kDropped, receiver_->handle());
    ReleaseReceiver();
  }
  phase_ = Phase::kStopped;
}

}  // namespace citrine::net
