#include "net/transport.h"

#include <openssl/err.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <climits>

#if defined(__linux__)
#include <sys/sendfile.h>
#include <sys/syscall.h>
#endif

namespace citrine::net {
namespace {

#if defined(__linux__)
constexpr bool kHasSendFile = true;

// glibc's wrappers are cancellation points, which costs two atomic operations a call in a threaded process.
ssize_t Receive(int fd, std::span<char> buffer) {
  return syscall(SYS_recvfrom, long{fd}, buffer.data(), buffer.size(), 0L, nullptr, nullptr);
}
ssize_t Send(int fd, std::string_view bytes, bool more) {
  return syscall(SYS_sendto, long{fd}, bytes.data(), bytes.size(), more ? long{MSG_MORE} : 0L, nullptr, 0L);
}
#else
constexpr bool kHasSendFile = false;

ssize_t Receive(int fd, std::span<char> buffer) { return recv(fd, buffer.data(), buffer.size(), 0); }
ssize_t Send(int fd, std::string_view bytes, bool) { return send(fd, bytes.data(), bytes.size(), 0); }
#endif

Transfer FromResult(ssize_t result, Transfer::Status on_zero) {
  if (result > 0) return {Transfer::kMoved, static_cast<size_t>(result)};
  if (result == 0) return {on_zero};
  // The poller is level-triggered, so an interrupted call is simply made again later.
  return {errno == EAGAIN || errno == EINTR ? Transfer::kBlocked : Transfer::kFailed};
}

// SSL_get_error reads the thread's error queue, which Node may have left something in.
void ClearTlsErrors() {
  if (ERR_peek_error() != 0) ERR_clear_error();
}

}  // namespace

bool Transport::StartTls(SSL_CTX* context) {
  ssl_.reset(SSL_new(context));
  if (!ssl_ || SSL_set_fd(ssl_.get(), fd()) != 1) {
    ClearTlsErrors();
    return false;
  }
  SSL_set_accept_state(ssl_.get());
  return true;
}

Transfer Transport::Read(std::span<char> buffer) {
  if (ssl_) return ReadTls(buffer);
  return FromResult(Receive(fd(), buffer), Transfer::kEnded);
}

Transfer Transport::ReadTls(std::span<char> buffer) {
  ClearTlsErrors();
  read_needs_write_ = false;
  size_t size = 0;
  do {
    const int result = SSL_read(ssl_.get(), buffer.data() + size, static_cast<int>(buffer.size() - size));
    if (result <= 0) {
      const Transfer::Status status = TlsStatus(result);
      read_needs_write_ = status == Transfer::kBlocked && SSL_want_write(ssl_.get());
      if (size == 0 || status == Transfer::kFailed) {
        has_buffered_ = false;
        return {status};
      }
      // An end that came with data is told by the next call.
      has_buffered_ = status == Transfer::kEnded;
      break;
    }
    size += result;
    has_buffered_ = SSL_has_pending(ssl_.get());
  } while (has_buffered_ && size < buffer.size());
  return {Transfer::kMoved, size};
}

Transfer Transport::Write(std::string_view bytes, bool more) {
  if (!ssl_) return FromResult(Send(fd(), bytes, more), Transfer::kBlocked);
  ClearTlsErrors();
  const int result =
      SSL_write(ssl_.get(), bytes.data(), static_cast<int>(std::min<size_t>(bytes.size(), INT_MAX)));
  if (result > 0) return {Transfer::kMoved, static_cast<size_t>(result)};
  // A write waits for input only if the client stopped inside a handshake message. Room in the socket would
  // not help, so to retry whenever there is some would spin.
  const bool needs_room = TlsStatus(result) == Transfer::kBlocked && SSL_want_write(ssl_.get());
  return {needs_room ? Transfer::kBlocked : Transfer::kFailed};
}

Transfer Transport::WriteBoth(std::string_view first, std::string_view second) {
  // macOS refuses a total beyond INT_MAX.
  iovec pieces[] = {{const_cast<char*>(first.data()), first.size()},
                    {const_cast<char*>(second.data()), std::min<size_t>(second.size(), INT_MAX / 2)}};
  msghdr message{};
  message.msg_iov = pieces;
  message.msg_iovlen = std::size(pieces);
  return FromResult(sendmsg(fd(), &message, 0), Transfer::kBlocked);
}

bool Transport::CanSendFile() const { return kHasSendFile && !ssl_; }

Transfer Transport::SendFile([[maybe_unused]] int file, [[maybe_unused]] uint64_t offset,
                             [[maybe_unused]] size_t size) {
#if defined(__linux__)
  auto position = static_cast<off_t>(offset);
  return FromResult(sendfile(fd(), file, &position, size), Transfer::kFailed);
#else
  return {Transfer::kFailed};
#endif
}

void Transport::EndTls() {
  if (!ssl_ || handshaking() || (SSL_get_shutdown(ssl_.get()) & SSL_SENT_SHUTDOWN)) return;
  SSL_shutdown(ssl_.get());
  ClearTlsErrors();
}

void Transport::EndWrites() { shutdown(fd(), SHUT_WR); }

void Transport::DropTls() {
  ssl_.reset();
  has_buffered_ = read_needs_write_ = false;
}

void Transport::ResetOnClose(bool resets) {
  const linger at_once{resets, 0};
  setsockopt(fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

std::string_view Transport::PeerCertificate() {
  if (!peer_certificate_) {
    X509* certificate = ssl_ ? SSL_get0_peer_certificate(ssl_.get()) : nullptr;
    if (certificate == nullptr) return {};
    peer_certificate_ = std::make_unique<std::string>(std::max(i2d_X509(certificate, nullptr), 0), '\0');
    auto* out = reinterpret_cast<unsigned char*>(peer_certificate_->data());
    if (!peer_certificate_->empty()) i2d_X509(certificate, &out);
  }
  return *peer_certificate_;
}

Transfer::Status Transport::TlsStatus(int result) {
  const int error = SSL_get_error(ssl_.get(), result);
  ClearTlsErrors();
  if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE) return Transfer::kBlocked;
  return error == SSL_ERROR_ZERO_RETURN ? Transfer::kEnded : Transfer::kFailed;
}

}  // namespace citrine::net
