// One request and its reply. It lives from its head until its reply has joined the connection's output
// and its body has ended, or until it is dropped.
#pragma once

#include <cstdint>

#include "http/refusal.h"
#include "http/reply_framing.h"
#include "net/output_queue.h"
#include "net/table.h"

namespace citrine::net {

class Connection;

struct Exchange {
  Exchange(Handle id, Connection& connection) : id(id), connection(connection) {}
  Handle handle() const { return id; }

  const Handle id;
  Connection& connection;
  // The request after it in the pipeline.
  Exchange* next = nullptr;
  // Its reply, while replies before it are unfinished.
  OutputQueue held;
  // Set if its body turned out malformed. No reply can then call the request a success.
  const http::Refusal* refusal = nullptr;
  // Body bytes given to JavaScript since it last asked for more.
  size_t unconfirmed = 0;
  http::Framing framing = http::Framing::kGiven;

  bool http10 = false;
  bool head_request = false;
  bool safe = false;
  bool owes_continue = false;
  // It is the connection's last.
  bool closes = false;
  bool tunnel = false;
  bool started = false;
  bool ended = false;
  bool cut = false;
  // It has left the pipeline, and lives on only to receive the rest of its body.
  bool retired = false;
  bool awaits_drain = false;
};

}  // namespace citrine::net
