#pragma once

#include <optional>
#include <tuple>
#include <vector>

#include "nas_switch/rpc/xdr.hpp"

// Stores structs as XDR, so that each stored format is one list of fields.

namespace nas::pool {

// Pointers to the members of T that are stored, in their stored order.
template <class T>
constexpr auto fields = nullptr;

template <class T>
void put(xdr::Writer& writer, const T& value) {
  if constexpr (std::is_same_v<T, std::string>) {
    writer.opaque(value);
  } else if constexpr (std::is_same_v<T, Timestamp>) {
    put(writer, value.time_since_epoch().count());
  } else if constexpr (std::is_same_v<T, Bytes>) {
    put(writer, value.count());
  } else if constexpr (std::is_scalar_v<T> && sizeof(T) > xdr::word_size) {
    writer.u64(static_cast<std::uint64_t>(value));
  } else if constexpr (std::is_scalar_v<T>) {
    writer.u32(static_cast<std::uint32_t>(value));
  } else if constexpr (requires { value.has_value(); }) {
    writer.boolean(value.has_value());
    if (value) put(writer, *value);
  } else if constexpr (requires { value.front(); }) {
    writer.u32(static_cast<std::uint32_t>(value.size()));
    for (const auto& item : value) put(writer, item);
  } else {
    std::apply([&](auto... field) { (put(writer, value.*field), ...); }, fields<T>);
  }
}

template <class T>
T take(xdr::Reader& reader) {
  T value{};
  if constexpr (std::is_same_v<T, std::string>) {
    value = reader.opaque();
  } else if constexpr (std::is_same_v<T, Timestamp>) {
    value += Duration(take<Duration::rep>(reader));
  } else if constexpr (std::is_same_v<T, Bytes>) {
    value = Bytes(reader.u64());
  } else if constexpr (std::is_scalar_v<T>) {
    value = static_cast<T>(sizeof(T) > xdr::word_size ? reader.u64() : reader.u32());
  } else if constexpr (requires { value.has_value(); }) {
    if (reader.boolean()) value = take<typename T::value_type>(reader);
  } else if constexpr (requires { value.front(); }) {
    for (auto left = reader.u32(); left > 0 && reader.ok(); --left)
      value.push_back(take<typename T::value_type>(reader));
  } else {
    std::apply(
        [&](auto... field) {
          ((value.*field = take<std::remove_reference_t<decltype(value.*field)>>(reader)), ...);
        },
        fields<T>);
  }
  return value;
}

template <class... Values>
std::string encoded(const Values&... values) {
  xdr::Writer writer;
  (put(writer, values), ...);
  return std::string(writer.head());
}

}  // namespace nas::pool
