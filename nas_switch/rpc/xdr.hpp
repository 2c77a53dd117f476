#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include <boost/endian/conversion.hpp>

#include "nas_switch/base/slice.hpp"

// The External Data Representation of RFC 4506.

namespace nas::xdr {

inline constexpr std::size_t word_size = 4;

constexpr std::size_t padding(std::size_t length) { return (word_size - length % word_size) % word_size; }

// Never reads past the end. After the first fault every read gives zero or nothing and ok() is false, so
// a decoder checks once, when it is done.
class Reader {
 public:
  explicit Reader(Slice source) : source_(std::move(source)), rest_(source_.view()) {}

  bool ok() const { return ok_; }
  void reject() {
    ok_ = false;
    rest_ = {};
  }

  std::uint32_t u32() {
    const auto bytes = take(word_size);
    return ok_ ? boost::endian::load_big_u32(reinterpret_cast<const unsigned char*>(bytes.data())) : 0;
  }
  std::uint64_t u64() {
    const std::uint64_t high = u32();
    return high << 32 | u32();
  }
  bool boolean() { return at_most(1) == 1; }

  std::uint32_t at_most(std::size_t limit) {
    const auto value = u32();
    if (value > limit) reject();
    return ok_ ? value : 0;
  }

  // Bytes of variable length, or a string.
  std::string_view opaque(std::size_t max_length = SIZE_MAX) {
    const std::size_t length = at_most(max_length);
    return take(length + padding(length)).substr(0, length);
  }

  // These two share the source's buffer.
  Slice slice() { return share(opaque()); }
  Slice rest() const { return share(rest_); }

 private:
  std::string_view take(std::size_t length) {
    if (length > rest_.size()) reject();
    const auto taken = rest_.substr(0, length);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  Slice share(std::string_view part) const {
    if (part.empty()) return {};
    return source_.part(Bytes(part.data() - source_.view().data()), Bytes(part.size()));
  }

  Slice source_;
  std::string_view rest_;
  bool ok_ = true;
};

// A message: encoded bytes, which may be followed by file data that stays where it is.
class Writer {
 public:
  Writer() { head_.reserve(usual_size); }

  void u32(std::uint32_t value) {
    const auto big = boost::endian::native_to_big(value);
    head_.append(reinterpret_cast<const char*>(&big), sizeof big);
  }
  void u64(std::uint64_t value) {
    u32(static_cast<std::uint32_t>(value >> 32));
    u32(static_cast<std::uint32_t>(value));
  }
  void boolean(bool value) { u32(value ? 1 : 0); }

  void opaque(std::string_view bytes) {
    u32(static_cast<std::uint32_t>(bytes.size()));
    head_.append(bytes).append(padding(bytes.size()), '\0');
  }

  // Like opaque(), without the copy. Nothing can be written after it.
  void end_with(Slice data) {
    u32(static_cast<std::uint32_t>(data.size().count()));
    tail_ = std::move(data);
  }

  // Replaces the word that was written when head() had the size `offset`.
  void overwrite(std::size_t offset, std::uint32_t value) {
    boost::endian::store_big_u32(reinterpret_cast<unsigned char*>(&head_.at(offset)), value);
  }

  // Goes back to when head() had this size.
  void truncate(std::size_t size) {
    head_.resize(size);
    tail_ = {};
  }

  std::string_view head() const { return head_; }
  const Slice& tail() const { return tail_; }
  Bytes size() const { return Bytes(head_.size() + tail_padding()) + tail_.size(); }
  std::size_t tail_padding() const { return padding(tail_.size().count()); }

  std::string flatten() const { return std::string(head_).append(tail_.view()).append(tail_padding(), '\0'); }

 private:
  static constexpr std::size_t usual_size = 288;  // Holds nearly every call and reply but listings.

  std::string head_;
  Slice tail_;
};

}  // namespace nas::xdr
