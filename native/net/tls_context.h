// A server's TLS credentials and policy, on the OpenSSL inside Node.
#pragma once

#include <openssl/ssl.h>

#include <memory>
#include <string>

namespace citrine::net {

template <typename T, void (*Free)(T*)>
struct Freeing {
  void operator()(T* object) const { Free(object); }
};
template <typename T, void (*Free)(T*)>
using Owned = std::unique_ptr<T, Freeing<T, Free>>;

// All in PEM.
struct TlsCredentials {
  std::string key;
  std::string passphrase;
  std::string chain;
  std::string authorities;
  bool request_cert = false;
};

// Each connection keeps a reference of its own, so a context can be replaced while it serves.
using TlsContext = Owned<SSL_CTX, SSL_CTX_free>;

// Returns null, with the cause in `problem`, if the credentials cannot be used.
TlsContext CreateTlsContext(const TlsCredentials& credentials, std::string& problem);

TlsContext Share(const TlsContext& context);

}  // namespace citrine::net
