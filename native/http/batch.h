// The events gathered for one call into JavaScript, laid out as http/boundary.h describes.
#pragma once

#include <algorithm>
#include <span>
#include <string_view>
#include <vector>

#include "http/boundary.h"
#include "http/bytes.h"
#include "http/head.h"
#include "http/peer.h"
#include "http/refusal.h"

namespace citrine::http {

class Batch {
 public:
  bool empty() const { return events_.empty(); }
  // It should be delivered before another connection is read, save for those just accepted.
  bool full() const { return Holds(kMostText, kMostEvents); }
  // No more input may be parsed into it. The slack lets a pipeline end in the batch where it began: cut in
  // two, its rest would be copied aside and its replies would take two writes.
  bool overflowing() const { return Holds(2 * kMostText, 2 * kMostEvents); }
  // How many connections a batch has room for, if each brings as much as the `connections` that made this
  // one.
  size_t RoomFor(size_t connections) const {
    // An eighth short of overflowing, as they differ.
    constexpr size_t kRoom = 2 * kMostText * 7 / 8;
    constexpr size_t kTextForEvent = kMostText / kMostEvents;
    return connections * kRoom / std::max(text_.size(), events_.size() * kTextForEvent);
  }

  // The references last until the next event is added.
  Event& Add(EventKind kind, Handle handle) { return events_.emplace_back(Event{kind, handle}); }
  Event& AddRequest(Handle exchange, const Head& head, const Peers& peers, std::string_view body,
                    std::string_view certificate);
  Event& AddRefusal(EventKind kind, Handle exchange, const Refusal& refusal);
  // For kConnected and kTurnedAway.
  Event& AddPeers(EventKind kind, Handle connection, const Peers& peers);
  // Joins the content to the last event's if it can, so that a flood of tiny chunks makes one Buffer.
  void AddBody(Handle exchange, std::string_view content);
  // A short message goes in the text: a Buffer of its own would cost more than all else that it needs.
  void AddTunnelBytes(Handle exchange, std::string_view bytes);
  void AddBodyEnd(Handle exchange, std::string_view text = {}, std::span<const Field> trailers = {});
  void Clear();

  const std::vector<Event>& events() const { return events_; }
  std::string_view text() const { return text_.view(); }
  // The content of the kBody events, one after the other, each `body_size` long.
  std::string_view content() const { return content_.view(); }

 private:
  // A request that is still being served holds the whole string in memory, so the string stays small.
  static constexpr size_t kMostText = 32 * 1024;
  // With these the batch and its replies stay in the processor's cache.
  static constexpr size_t kMostEvents = 256;
  static constexpr size_t kMostTunnelText = 1024;
  static constexpr size_t kMostContent = 256 * 1024;

  bool Holds(size_t text, size_t events) const {
    return text_.size() >= text || events_.size() >= events || content_.size() >= kMostContent;
  }
  int32_t AppendText(std::string_view text);
  void AppendPeers(const Peers& peers);
  void AppendFields(Event& event, std::string_view text, std::span<const Field> fields);

  std::vector<Event> events_;
  Bytes text_;
  Bytes content_;
  int32_t bodies_ = 0;
};

}  // namespace citrine::http
