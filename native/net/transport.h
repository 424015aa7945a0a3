// One connection's socket, with or without TLS. No call blocks. Node ignores SIGPIPE.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "net/tls_context.h"
#include "net/unique_fd.h"

namespace citrine::net {

struct Transfer {
  enum Status : uint8_t { kMoved, kBlocked, kEnded, kFailed };
  Status status;
  // More than 0 exactly when something moved.
  size_t size = 0;
};

class Transport {
 public:
  explicit Transport(UniqueFd fd) : fd_(std::move(fd)) {}

  // Makes this a TLS server. The handshake then happens inside `Read`.
  bool StartTls(SSL_CTX* context);

  Transfer Read(std::span<char> buffer);
  // After kBlocked, the next call must start with the same bytes. `more` holds back a partial packet.
  Transfer Write(std::string_view bytes, bool more);
  // Both in one call. Not for TLS.
  Transfer WriteBoth(std::string_view first, std::string_view second);
  // Only if `CanSendFile`. A file that has shrunk is a failure.
  Transfer SendFile(int file, uint64_t offset, size_t size);
  bool CanSendFile() const;

  // Ends TLS in good order, if there is any. Without this, the client can tell that the stream was cut.
  void EndTls();
  // Sends FIN.
  void EndWrites();
  // From here on, `Read` gives raw bytes.
  void DropTls();
  // Makes the close a reset, or an orderly one again.
  void ResetOnClose(bool resets = true);

  int fd() const { return fd_.get(); }
  bool secure() const { return ssl_ != nullptr; }
  bool handshaking() const { return ssl_ && !SSL_is_init_finished(ssl_.get()); }
  // `Read` has more to give though the socket may not be readable.
  bool has_buffered() const { return has_buffered_; }
  // `Read` can go on only when the socket is writable.
  bool read_needs_write() const { return read_needs_write_; }
  // The client's certificate in DER, or nothing.
  std::string_view PeerCertificate();

 private:
  Transfer ReadTls(std::span<char> buffer);
  Transfer::Status TlsStatus(int result);

  UniqueFd fd_;
  bool has_buffered_ = false;
  bool read_needs_write_ = false;
  Owned<SSL, SSL_free> ssl_;
  std::unique_ptr<std::string> peer_certificate_;
};

}  // namespace citrine::net
