#pragma once

#include <boost/pfr/core.hpp>

#include "nas_switch/base/result.hpp"
#include "nas_switch/rpc/xdr.hpp"

// Plain values as XDR. A struct is its members in order, so changing one that travels needs a new
// `wire::version`.

namespace nas::wire {

inline constexpr std::uint32_t version = 1;

template <class T>
concept Optional = requires(T value) { value.has_value(); };
template <class T>
concept Pair = requires(T value) { value.second; };
template <class T>
concept Map = requires { typename T::mapped_type; };

template <class T>
void put(xdr::Writer& out, const T& value) {
  if constexpr (std::is_same_v<T, std::string>) {
    out.opaque(value);
  } else if constexpr (std::is_same_v<T, Timestamp>) {
    put(out, value.time_since_epoch());
  } else if constexpr (std::is_same_v<T, Duration> || std::is_same_v<T, Bytes>) {
    put(out, value.count());
  } else if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
    sizeof(T) > xdr::word_size ? out.u64(static_cast<std::uint64_t>(value))
                               : out.u32(static_cast<std::uint32_t>(value));
  } else if constexpr (Optional<T>) {
    out.boolean(value.has_value());
    if (value) put(out, *value);
  } else if constexpr (Pair<T>) {
    put(out, value.first);
    put(out, value.second);
  } else if constexpr (requires { value.begin(); }) {
    out.u64(value.size());
    for (const auto& item : value) put(out, item);
  } else if constexpr (!std::is_empty_v<T>) {
    boost::pfr::for_each_field(value, [&](const auto& field) { put(out, field); });
  }
}

template <class T>
void take(xdr::Reader& in, T& value) {
  if constexpr (std::is_same_v<T, std::string>) {
    value = in.opaque();
  } else if constexpr (std::is_same_v<T, Timestamp> || std::is_same_v<T, Duration>) {
    value = T(Duration(static_cast<std::int64_t>(in.u64())));
  } else if constexpr (std::is_same_v<T, Bytes>) {
    value = Bytes(in.u64());
  } else if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
    value = static_cast<T>(sizeof(T) > xdr::word_size ? in.u64() : in.u32());
  } else if constexpr (Optional<T>) {
    if (in.boolean()) take(in, value.emplace());
  } else if constexpr (Pair<T>) {
    take(in, value.first);
    take(in, value.second);
  } else if constexpr (Map<T>) {
    for (auto left = in.u64(); left > 0 && in.ok(); --left) {
      typename T::key_type key{};
      take(in, key);
      take(in, value[key]);
    }
  } else if constexpr (requires { value.begin(); }) {
    for (auto left = in.u64(); left > 0 && in.ok(); --left) {
      typename T::value_type item{};
      take(in, item);
      value.insert(value.end(), std::move(item));
    }
  } else if constexpr (!std::is_empty_v<T>) {
    boost::pfr::for_each_field(value, [&](auto& field) { take(in, field); });
  }
}

template <class T>
std::string encode(const T& value) {
  xdr::Writer out;
  put(out, value);
  return out.flatten();
}

template <class T>
Result<T> decode(Slice bytes) {
  xdr::Reader in(std::move(bytes));
  T value{};
  take(in, value);
  if (in.ok() && in.rest().empty()) return value;
  return fail(Errc::invalid, "a message cannot be read; run the same release of nas-switch everywhere");
}

}  // namespace nas::wire
