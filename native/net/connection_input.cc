// From the socket to request and body events.
#include "net/connection.h"

namespace citrine::net {
namespace {

// Deeper than clients pipeline. Each may hold a whole reply in memory while the first is unfinished.
constexpr uint8_t kMostPipelined = 32;
// A body up to this size that came with its head crosses in the batch's text, and needs no Buffer.
constexpr uint64_t kMostInline = 16 * 1024;

bool RunsBesideOthers(const http::Head& head, const Settings& settings) {
  return settings.raw ? !head.may_upgrade : head.IsSafe();
}

}  // namespace

bool Connection::WantsInput() const {
  return !closed_ && !peer_ended_ && (input_.size() < kReadSize || needs_more_);
}

bool Connection::CanParse() const {
  if (receiver_) return receiver_->unconfirmed < kReadSize || (receiver_->ended && !receiver_->tunnel);
  if (phase_ != Phase::kHead || client_closes_ || reply_closes_ || output_.IsBackedUp()) return false;
  return !last_ || (last_->safe && !awaits_turn_ && depth_ < kMostPipelined);
}

// Returns whether any bytes came.
bool Connection::Read() {
  const Transfer transfer = transport_.Read(commons_.read_buffer);
  if (transfer.status == Transfer::kFailed) Close();
  if (transfer.status == Transfer::kEnded) {
    peer_ended_ = true;
    ParseWaitingInput();
  }
  if (transfer.status != Transfer::kMoved) return false;

  if (wait_ == Wait::kBody || wait_ == Wait::kClose) waiting_since_ = commons_.now;
  needs_more_ = false;
  const std::string_view bytes(commons_.read_buffer, transfer.size);
  if (phase_ >= Phase::kStopped) {
    left_unread_ = true;
  } else if (input_.empty()) {
    input_.Append(bytes.substr(Parse(bytes)));
  } else {
    input_.Append(bytes);
    ParseWaitingInput();
  }
  return true;
}

void Connection::ParseWaitingInput() {
  input_.Consume(Parse(input_.view()));
  if (peer_ended_ && (input_.empty() || needs_more_) && CanParse()) OnInputEnded();
}

// Returns how much of the input it used. Nothing that it calls may change `input_`.
size_t Connection::Parse(std::string_view input) {
  const size_t size = input.size();
  while (!input.empty() && !needs_more_ && CanParse() && !commons_.batch.overflowing()) {
    input.remove_prefix(phase_ == Phase::kHead ? ParseHead(input) : ParseBody(input));
  }
  if (input.empty()) needs_more_ = false;
  return size - input.size();
}

size_t Connection::ParseHead(std::string_view input) {
  const http::Step step = head_parser_.Parse(input, commons_.settings.rules, commons_.head);
  needs_more_ = step.outcome == http::Outcome::kIncomplete;
  if (step.outcome == http::Outcome::kRefused) Refuse(*step.refusal);
  if (step.outcome != http::Outcome::kDone) return step.used;

  awaits_turn_ = first_ && !RunsBesideOthers(commons_.head, commons_.settings);
  return awaits_turn_ ? 0 : step.used + Admit(commons_.head, input.substr(step.used));
}

// Starts an exchange, and returns how much of what is `after` the head went with it.
size_t Connection::Admit(const http::Head& head, std::string_view after) {
  Exchange& exchange = Enqueue();
  exchange.http10 = head.http10;
  exchange.head_request = head.method == http::Method::kHead;
  exchange.safe = RunsBesideOthers(head, commons_.settings);
  exchange.closes = client_closes_ = !head.keep_alive;
  had_request_ = true;
  wait_ = Wait::kNothing;

  const bool whole = !head.chunked && head.content_length <= std::min<uint64_t>(after.size(), kMostInline);
  const std::string_view body = after.substr(0, whole ? head.content_length : 0);
  const bool secure = transport_.secure();
  Event& event = commons_.batch.AddRequest(exchange.handle(), head, peers_, body,
                                           secure ? transport_.PeerCertificate() : std::string_view());
  event.flags |= (whole ? 0 : kStreamed) | (secure ? kSecure : 0);
  event.connection = handle_.slot;
  if (!whole) {
    exchange.owes_continue = head.expects_continue;
    body_decoder_.Start(head);
    receiver_ = &exchange;
    drained_ = 0;
    phase_ = Phase::kBody;
  }
  return body.size();
}

size_t Connection::ParseBody(std::string_view input) {
  Exchange& exchange = *receiver_;
  http::BodyPiece& piece = commons_.piece;
  http::Step step = http::Step::Incomplete(input.size());
  if (phase_ == Phase::kTunnel) {
    piece.content = input;
  } else {
    step = body_decoder_.Next(input, commons_.settings.rules, piece);
  }
  // The client has stopped waiting for it.
  exchange.owes_continue = false;
  if (step.outcome == http::Outcome::kRefused) {
    exchange.refusal = step.refusal;
    FailBody(*step.refusal);
    return 0;
  }

  if (!piece.content.empty()) commons_.batch.AddBody(exchange.handle(), piece.content);
  exchange.unconfirmed += piece.content.size();
  if (step.outcome == http::Outcome::kDone) {
    commons_.batch.AddBodyEnd(exchange.handle(), piece);
    ReleaseReceiver();
    phase_ = Phase::kHead;
    wait_ = Wait::kNothing;
  } else if (exchange.ended && !exchange.tunnel && (drained_ += step.used) > kMostDrained) {
    Stop();
  } else {
    needs_more_ = step.used == 0;
  }
  return step.used;
}

// The client has sent all that it will, and all of that has been parsed.
void Connection::OnInputEnded() {
  if (phase_ == Phase::kBody) return FailBody(http::refusal::kEndedEarly);
  if (phase_ == Phase::kTunnel) {
    commons_.batch.Add(EventKind::kBodyEnd, receiver_->handle()).flags = kTunnel;
    ReleaseReceiver();
  } else if (!input_.empty()) {
    Refuse(http::refusal::kEndedEarly);
  }
  phase_ = Phase::kStopped;
}

// The refusal takes its place in the pipeline, behind the replies to the good requests before it.
void Connection::Refuse(const http::Refusal& refusal) {
  phase_ = Phase::kStopped;
  left_unread_ = true;
  Exchange& exchange = Enqueue();
  exchange.closes = true;
  if (commons_.settings.raw) {
    commons_.batch.AddRefusal(EventKind::kRefused, exchange.handle(), refusal).connection = handle_.slot;
    return;
  }
  http::AppendRefusal(QueueOf(exchange).tail(), refusal, commons_.date, true);
  EndReply(exchange);
}

// The handler is already running: it learns of the fault when it reads, and still gives the reply.
void Connection::FailBody(const http::Refusal& refusal) {
  commons_.batch.AddRefusal(EventKind::kBodyError, receiver_->handle(), refusal).connection = handle_.slot;
  receiver_->closes = true;
  receiver_->owes_continue = false;
  ReleaseReceiver();
  phase_ = Phase::kStopped;
  left_unread_ = true;
}

void Connection::ReleaseReceiver() {
  const Exchange& exchange = *std::exchange(receiver_, nullptr);
  if (exchange.retired) commons_.exchanges.Remove(exchange.handle());
}

}  // namespace citrine::net
