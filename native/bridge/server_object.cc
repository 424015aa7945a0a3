#include "bridge/server_object.h"

#include <algorithm>

#include "bridge/tls_values.h"

namespace citrine::bridge {
namespace {

// Offsets in a batch are 32-bit, and its text must fit in a JavaScript string with four times its size
// in field records.
constexpr uint64_t kMostHeadPart = 64 * 1024 * 1024;
constexpr uint64_t kUnlimited = uint64_t{1} << 53;

using Shared = std::shared_ptr<ServerObject>;

void Release(napi_env, void* owner, void*) { delete static_cast<Shared*>(owner); }

}  // namespace

napi_value ServerObject::Construct(Call& call) {
  if (!call.IsConstruction()) return call.Throw("ERR_CONSTRUCT_CALL_REQUIRED", "Server needs `new`");
  const Shared self = std::make_shared<ServerObject>();
  auto channel = std::make_unique<Channel>(call, call[0]);
  uv_loop_t* uv_loop = nullptr;
  if (!call.ok() || !call.Check(napi_get_uv_event_loop(call.env(), &uv_loop), "an event loop"))
    return nullptr;

  // A thread that ends with a libuv handle open aborts the process. The hook closes them all, and the
  // thread waits until the loop below removes it.
  const auto on_thread_end = [](napi_async_cleanup_hook_handle, void* data) {
    auto& object = *static_cast<ServerObject*>(data);
    object.channel_.reset();
    object.server_.reset();
  };
  if (!call.Check(napi_add_async_cleanup_hook(call.env(), on_thread_end, self.get(), &self->cleanup_hook_),
                  "a running thread")) {
    return nullptr;
  }
  const auto loop =
      std::make_shared<net::Loop>(uv_loop, [self] { napi_remove_async_cleanup_hook(self->cleanup_hook_); });
  self->server_ = std::make_unique<net::Server>(loop, static_cast<net::Server::Host&>(*self));
  self->channel_ = std::move(channel);

  auto owner = std::make_unique<Shared>(self);
  if (call.Check(napi_wrap(call.env(), call.self(), owner.get(), Release, nullptr, nullptr), "an object")) {
    static_cast<void>(owner.release());
    DefineCommit(call, self);
  }
  return call.self();
}

// Every batch ends in a commit. So each server has a function of its own for that, which spares the look-up
// in `From`. It is an owner too, since it could outlive the object.
void ServerObject::DefineCommit(Call& call, const Shared& self) {
  const auto commit = [](napi_env env, napi_callback_info info) -> napi_value {
    Call call(env, info);
    auto* const object = static_cast<ServerObject*>(call.data());
    if (call.ok() && object->server_) object->channel_->Commit(call, *object->server_);
    return nullptr;
  };
  const napi_env env = call.env();
  auto owner = std::make_unique<Shared>(self);
  napi_value function = nullptr;
  if (call.Check(napi_create_function(env, "commit", NAPI_AUTO_LENGTH, commit, self.get(), &function),
                 "room") &&
      call.Check(napi_add_finalizer(env, function, owner.get(), Release, nullptr, nullptr), "a function")) {
    static_cast<void>(owner.release());
    call.Check(napi_set_named_property(env, call.self(), "commit", function), "an object");
  }
}

ServerObject* ServerObject::From(Call& call) {
  // V8 has already checked that the receiver was made by the constructor.
  void* data = nullptr;
  if (!call.Check(napi_unwrap(call.env(), call.self(), &data), "a Server")) return nullptr;
  ServerObject* object = static_cast<Shared*>(data)->get();
  return object->server_ ? object : nullptr;
}

napi_value ServerObject::Configure(Call& call) {
  const auto count = [&call](const char* name, uint64_t most = kUnlimited) {
    return call.Count(call.Member(call[0], name), most);
  };
  const auto given = [&call](const char* name) {
    bool has = false;
    return call.TypeOf(call[0]) == napi_object &&
           napi_has_named_property(call.env(), call[0], name, &has) == napi_ok && has;
  };
  const uint64_t max_queue_time = given("maxQueueTime") ? count("maxQueueTime") : kUnlimited;
  const bool raw = call.Boolean(call.Member(call[0], "raw"));
  const http::Settings settings{
      .rules = {.max_request_line = static_cast<uint32_t>(count("maxRequestLineSize", kMostHeadPart)),
                .max_fields = static_cast<uint32_t>(count("maxHeadersSize", kMostHeadPart)),
                .application_checks = raw},
      .headers_timeout = count("headersTimeout"),
      .body_timeout = count("bodyTimeout"),
      .write_timeout = count("writeTimeout"),
      .keep_alive_timeout = count("keepAliveTimeout"),
      .request_timeout = given("requestTimeout") ? count("requestTimeout") : kUnlimited,
      .max_queue_time = max_queue_time == kUnlimited ? 0 : std::max<uint64_t>(max_queue_time, 1),
      .idle_grace = count("idleGrace"),
      .max_connections = count("maxConnections"),
      .http2 = given("http2") && call.Boolean(call.Member(call[0], "http2")),
      .raw = raw,
  };
  if (call.ok()) server_->Configure(settings);
  return nullptr;
}

napi_value ServerObject::AddListener(Call& call) {
  const int number = call.Int32(call[0]);
  if (!call.ok()) return nullptr;
  net::UniqueFd fd(number);
  auto tls = call.TypeOf(call[1]) == napi_undefined ? nullptr : ReadTls(call, call[1]);
  const int group = call.TypeOf(call[2]) == napi_undefined ? 0 : call.Int32(call[2]);
  if (call.ok()) server_->AddListener(std::move(fd), std::move(tls), group);
  return nullptr;
}

napi_value ServerObject::AddConnection(Call& call) {
  const int number = call.Int32(call[0]);
  if (!call.ok()) return nullptr;
  net::UniqueFd fd = net::UniqueFd::Duplicate(number);
  if (!fd) return call.NewBoolean(false);
  server_->AddConnection(std::move(fd));
  return call.NewBoolean(true);
}

napi_value ServerObject::SetTls(Call& call) {
  const int listener = call.TypeOf(call[1]) == napi_undefined ? 0 : call.Int32(call[1]);
  if (auto tls = ReadTls(call, call[0])) server_->ReplaceTls(listener, std::move(tls));
  return nullptr;
}

napi_value ServerObject::TlsInfo(Call& call) {
  const net::Tls* tls = server_->TlsOf({call.Int32(call[0]), call.Int32(call[1])});
  return tls && call.ok() ? DescribeTls(call, *tls) : nullptr;
}

napi_value ServerObject::Listen(Call&) {
  server_->Listen();
  return nullptr;
}

napi_value ServerObject::SetReferenced(Call& call) {
  const bool referenced = call.Boolean(call[0]);
  if (call.ok()) server_->SetReferenced(referenced);
  return nullptr;
}

napi_value ServerObject::ConnectionCount(Call& call) {
  return call.NewNumber(static_cast<double>(server_->connection_count()));
}

napi_value ServerObject::SendFile(Call& call) {
  const http::Handle exchange{call.Int32(call[0]), call.Int32(call[1])};
  const int file = call.Int32(call[2]);
  const uint64_t offset = call.Count(call[3], kUnlimited);
  const uint64_t size = call.Count(call[4], kUnlimited);
  return call.ok() ? call.NewBoolean(server_->SendFile(exchange, file, offset, size)) : nullptr;
}

napi_value ServerObject::Drain(Call&) {
  server_->Drain();
  return nullptr;
}

napi_value ServerObject::CloseConnections(Call& call) {
  const bool idle_only = call.Boolean(call[0]);
  if (call.ok()) server_->CloseConnections(idle_only);
  return nullptr;
}

// The server goes first, so that JavaScript finds every descriptor closed.
void ServerObject::OnDrained() {
  server_.reset();
  const std::unique_ptr<Channel> channel = std::move(channel_);
  channel->TellDrained();
}

}  // namespace citrine::bridge
