#pragma once

#include <algorithm>
#include <array>
#include <concepts>

#include "nas_switch/fs/requests.hpp"
#include "nas_switch/rpc/xdr.hpp"

// The two directions of coding, with the same methods, so that messages.cpp states each layout once.

namespace nas::nfs3 {

// In the order of ftype3, which starts at 1.
inline constexpr std::array file_types = {
    FileType::regular, FileType::directory, FileType::block_device, FileType::character_device,
    FileType::symlink, FileType::socket,    FileType::fifo};

template <class T, class Number>
concept NumberOfKind =
    std::same_as<T, Number> || (std::is_enum_v<T> && std::same_as<std::underlying_type_t<T>, Number>);

class Encoding {
 public:
  template <class T>
  using Part = const T&;
  static constexpr bool decodes = false;

  explicit Encoding(xdr::Writer& out) : out_(out) {}

  void code(NumberOfKind<std::uint32_t> auto value) { out_.u32(static_cast<std::uint32_t>(value)); }
  void code(NumberOfKind<std::uint64_t> auto value) { out_.u64(static_cast<std::uint64_t>(value)); }
  void code(std::same_as<bool> auto value) { out_.boolean(value); }
  void code(Bytes size) { out_.u64(size.count()); }
  void code(const std::string& text) { out_.opaque(text); }
  void code(const Handle& handle) { out_.opaque(handle.view()); }
  void code(FileType type) { out_.u32(std::ranges::find(file_types, type) - file_types.begin() + 1); }
  void code(Timestamp time) { code(time.time_since_epoch()); }

  // The wire has room for 1970 to 2106.
  void code(Duration time) {
    using std::chrono::seconds;
    time = std::clamp<Duration>(time, seconds(0), seconds(1LL << 32) - Duration(1));
    out_.u32(static_cast<std::uint32_t>(time / seconds(1)));
    out_.u32(static_cast<std::uint32_t>((time % seconds(1)).count()));
  }

  void count(Bytes size) { out_.u32(static_cast<std::uint32_t>(std::min(size, Bytes(UINT32_MAX)).count())); }
  void data(const Slice& bytes) { out_.end_with(bytes); }

  // A small number that may not exceed `last`.
  template <class T>
  void choice(T value, T /*last*/) {
    out_.u32(static_cast<std::uint32_t>(value));
  }

  void require(bool /*valid*/) {}

 private:
  xdr::Writer& out_;
};

class Decoding {
 public:
  template <class T>
  using Part = T&;
  static constexpr bool decodes = true;

  explicit Decoding(xdr::Reader& in) : in_(in) {}

  template <NumberOfKind<std::uint32_t> T>
  void code(T& value) {
    value = static_cast<T>(in_.u32());
  }
  template <NumberOfKind<std::uint64_t> T>
  void code(T& value) {
    value = static_cast<T>(in_.u64());
  }
  void code(bool& value) { value = in_.boolean(); }
  void code(Bytes& size) { size = Bytes(in_.u64()); }
  void code(std::string& text) { text = in_.opaque(); }
  void code(Handle& handle) { handle = *Handle::from(in_.opaque(Handle::capacity)); }

  void code(FileType& type) {
    const auto number = in_.at_most(file_types.size());
    require(number != 0);
    if (number != 0) type = file_types[number - 1];
  }

  void code(Timestamp& time) {
    Duration since_epoch;
    code(since_epoch);
    time = Timestamp(since_epoch);
  }

  void code(Duration& time) {
    time = std::chrono::seconds(in_.u32());
    time += Duration(in_.u32());
  }

  void count(Bytes& size) { size = Bytes(in_.u32()); }
  void data(Slice& bytes) { bytes = in_.slice(); }

  template <class T>
  void choice(T& value, T last) {
    value = static_cast<T>(in_.at_most(static_cast<std::size_t>(last)));
  }

  void require(bool valid) {
    if (!valid) in_.reject();
  }

 private:
  xdr::Reader& in_;
};

}  // namespace nas::nfs3
