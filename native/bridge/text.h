// Encodes the UTF-16 of JavaScript strings for the wire. V8's own UTF-8 encoder goes a character at a time.
#pragma once

#include <string_view>

#include "http/bytes.h"

namespace citrine::bridge {

// Keeps the low byte of each unit.
void AppendLatin1(http::Bytes& out, std::u16string_view text);

// The instructions that an encoder may use. Each includes those before it.
enum class Vectors { kBaseline, kAvx2, kAvx512 };
Vectors WidestVectors();

// A lone surrogate becomes U+FFFD, as it does in Buffer.from.
void AppendUtf8(http::Bytes& out, std::u16string_view text, Vectors vectors = WidestVectors());

}  // namespace citrine::bridge
