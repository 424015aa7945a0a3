#include "http/reply_framing.h"

#include <charconv>
#include <cstdio>

namespace citrine::http {
namespace {

void AppendNumber(Bytes& out, uint64_t number, int base) {
  constexpr size_t kMostDigits = 20;
  char* const start = out.Reserve(kMostDigits);
  out.Extend(std::to_chars(start, start + kMostDigits, number, base).ptr - start);
}

std::string_view StatusText(int status) {
  switch (status) {
    case 408:
      return "408 Request Timeout";
    case 413:
      return "413 Payload Too Large";
    case 414:
      return "414 URI Too Long";
    case 417:
      return "417 Expectation Failed";
    case 431:
      return "431 Request Header Fields Too Large";
    case 501:
      return "501 Not Implemented";
    case 505:
      return "505 HTTP Version Not Supported";
    default:
      return "400 Bad Request";
  }
}

}  // namespace

void DateLine::Update(std::time_t now) {
  if (now == second_) return;
  second_ = now;
  std::tm time{};
  gmtime_r(&now, &time);
  // Not strftime, whose names follow the locale (RFC 9110, 5.6.7).
  static constexpr char kDays[] = "SunMonTueWedThuFriSat";
  static constexpr char kMonths[] = "JanFebMarAprMayJunJulAugSepOctNovDec";
  std::snprintf(text_, sizeof text_, "Date: %.3s, %02d %.3s %04d %02d:%02d:%02d GMT\r\n",
                &kDays[3 * time.tm_wday], time.tm_mday, &kMonths[3 * time.tm_mon], time.tm_year + 1900,
                time.tm_hour, time.tm_min, time.tm_sec);
}

void FinishHead(Bytes& out, Framing framing, Persistence persistence, uint64_t length) {
  if (persistence == Persistence::kClose) out.Append("Connection: close\r\n");
  if (persistence == Persistence::kKeepAlive) out.Append("Connection: keep-alive\r\n");
  if (framing == Framing::kMeasured) {
    out.Append("Content-Length: ");
    AppendNumber(out, length, 10);
    out.Append("\r\n\r\n");
  } else if (framing == Framing::kChunked) {
    out.Append("Transfer-Encoding: chunked\r\n\r\n");
  } else {
    out.Append("\r\n");
  }
}

void AppendChunkSize(Bytes& out, uint64_t size) {
  AppendNumber(out, size, 16);
  out.Append("\r\n");
}

void AppendRefusal(Bytes& out, const Refusal& refusal, const DateLine& date, bool with_body) {
  out.Append("HTTP/1.1 ");
  out.Append(StatusText(refusal.status));
  out.Append("\r\nContent-Type: text/plain\r\n");
  out.Append(date.view());
  FinishHead(out, Framing::kMeasured, Persistence::kClose, refusal.cause.size() + 1);
  if (!with_body) return;
  out.Append(refusal.cause);
  out.Append("\n");
}

}  // namespace citrine::http
