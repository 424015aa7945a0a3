// Listening sockets as bare descriptors, which JavaScript owns until it gives them to a server.
#pragma once

#include "bridge/call.h"

namespace citrine::bridge {

// (ip, port, reusePort, ipv6Only) => fd
napi_value ListenTcp(Call& call);
// (path) => fd
napi_value ListenUnix(Call& call);
// (fd, duplicate) => fd
napi_value Adopt(Call& call);
// (fd) => { family, port, text }
napi_value NameOf(Call& call);
// (fd)
napi_value CloseSocket(Call& call);

}  // namespace citrine::bridge
