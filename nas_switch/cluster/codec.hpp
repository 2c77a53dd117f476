#pragma once

#include <boost/pfr/core.hpp>

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/requests.hpp"
#include "nas_switch/rpc/xdr.hpp"

// The one codec for messages between switches. It writes a plain struct as XDR, field by field, so a change
// to a struct that travels is a change of the protocol. A message may hold one Slice, which is sent last and
// is not copied. Any thread may call.
namespace nas::peer {

template <class T>
concept Optional = requires(T value) { value.has_value(); };
template <class T>
concept Sequence = requires(T value) { value.emplace_back(); };
template <class T>
concept SetOrMap = requires { typename T::key_type; };
template <class T>
concept Pair = requires { typename T::second_type; };
template <class T>
concept Variant = requires { std::variant_size<T>::value; };

// The highest value that the decoder accepts. It is lowered for enums that are used as indexes or in
// switches.
template <class T>
inline constexpr std::uint32_t highest = std::numeric_limits<std::uint32_t>::max();
template <>
inline constexpr std::uint32_t highest<bool> = 1;
template <>
inline constexpr std::uint32_t highest<FileType> = raw(FileType::fifo);
template <>
inline constexpr std::uint32_t highest<Stability> = raw(Stability::file);
template <>
inline constexpr std::uint32_t highest<op::Create::How> = raw(op::Create::How::exclusive);
template <>
inline constexpr std::uint32_t highest<Errc> = raw(Errc::cancelled);

auto travelling_fields(auto& caller) {
  return std::tie(caller.uid, caller.gid, caller.groups, caller.origin, caller.lock_tokens,
                  caller.request_id);
}

class Encoder {
 public:
  explicit Encoder(xdr::Writer begun = {}) : out_(std::move(begun)) {}

  template <class T>
  Encoder& put(const T& value);

  xdr::Writer finish() {
    if (data_) out_.end_with(std::move(*data_));
    return std::move(out_);
  }

 private:
  void put_each(const auto& elements) {
    out_.u32(static_cast<std::uint32_t>(elements.size()));
    for (const auto& element : elements) put(element);
  }

  xdr::Writer out_;
  std::optional<Slice> data_;
};

class Decoder {
 public:
  explicit Decoder(Slice message) : in_(std::move(message)) {}

  // Reads a part of the message other than the last. It must hold no Slice. If it is malformed, `last` fails.
  template <class T>
  T next() {
    T value{};
    get(value);
    return value;
  }

  Slice rest() const { return in_.rest(); }

  template <class T>
  Result<T> last() {
    Result<T> value;
    if constexpr (!std::is_void_v<T>) get(*value);
    if (data_ != nullptr) *data_ = in_.slice();
    if (!in_.ok() || !in_.rest().empty())
      return fail(Errc::io, "a message cannot be read; run the same release of nas-switch everywhere");
    return value;
  }

 private:
  template <class T>
  void get(T& value);

  template <class T, std::size_t... indexes>
  void choose(T& value, std::size_t chosen, std::index_sequence<indexes...>) {
    ((chosen == indexes ? get(value.template emplace<indexes>()) : void()), ...);
  }

  xdr::Reader in_;
  Slice* data_ = nullptr;
};

// These two are defined outside their classes, and so are not inline. That lets `extern template` keep the
// code for a large type in one object file, as home/any_request.hpp does.
template <class T>
Encoder& Encoder::put(const T& value) {
  if constexpr (std::is_scalar_v<T> && sizeof(T) == sizeof(std::uint64_t)) {
    out_.u64(static_cast<std::uint64_t>(value));
  } else if constexpr (std::is_scalar_v<T>) {
    out_.u32(static_cast<std::uint32_t>(value));
  } else if constexpr (std::is_convertible_v<T, std::string_view>) {
    out_.opaque(value);
  } else if constexpr (std::is_same_v<T, Handle>) {
    out_.opaque(value.view());
  } else if constexpr (std::is_same_v<T, Slice>) {
    data_ = value;
  } else if constexpr (std::is_same_v<T, Timestamp>) {
    put(value.time_since_epoch());
  } else if constexpr (requires { value.count(); }) {
    put(value.count());
  } else if constexpr (std::is_same_v<T, Groups>) {
    put_each(value.view());
  } else if constexpr (std::is_same_v<T, Caller>) {
    std::apply([this](const auto&... field) { (this->put(field), ...); }, travelling_fields(value));
  } else if constexpr (requires { *value; }) {
    if (put(static_cast<bool>(value)); value) put(*value);
  } else if constexpr (Pair<T>) {
    put(value.first).put(value.second);
  } else if constexpr (Sequence<T> || SetOrMap<T>) {
    put_each(value);
  } else if constexpr (Variant<T>) {
    out_.u32(static_cast<std::uint32_t>(value.index()));
    std::visit([this](const auto& chosen) { this->put(chosen); }, value);
  } else if constexpr (!std::is_empty_v<T>) {
    boost::pfr::for_each_field(value, [this](const auto& field) { this->put(field); });
  }
  return *this;
}

template <class T>
void Decoder::get(T& value) {
  if constexpr (std::is_scalar_v<T> && sizeof(T) == sizeof(std::uint64_t)) {
    value = static_cast<T>(in_.u64());
  } else if constexpr (std::is_scalar_v<T>) {
    value = static_cast<T>(in_.at_most(highest<T>));
  } else if constexpr (std::is_same_v<T, std::string>) {
    value = in_.opaque();
  } else if constexpr (std::is_same_v<T, Handle>) {
    value = *Handle::from(in_.opaque(Handle::capacity));
  } else if constexpr (std::is_same_v<T, Slice>) {
    data_ = &value;
  } else if constexpr (std::is_same_v<T, Timestamp>) {
    value = Timestamp(next<Duration>());
  } else if constexpr (requires { value.count(); }) {
    value = T(next<decltype(value.count())>());
  } else if constexpr (std::is_same_v<T, Groups>) {
    for (auto left = in_.at_most(Groups::capacity); left > 0; --left) value.add(next<Gid>());
  } else if constexpr (std::is_same_v<T, Caller>) {
    std::apply([this](auto&... field) { (this->get(field), ...); }, travelling_fields(value));
  } else if constexpr (Optional<T>) {
    if (in_.boolean()) get(value.emplace(typename T::value_type{}));
  } else if constexpr (requires { value.use_count(); }) {
    using Shared = std::remove_const_t<typename T::element_type>;
    if (in_.boolean()) value = std::make_shared<Shared>(next<Shared>());
  } else if constexpr (Pair<T>) {
    get(value.first);
    get(value.second);
  } else if constexpr (SetOrMap<T>) {
    for (auto left = in_.u32(); left > 0 && in_.ok(); --left) {
      if constexpr (requires { typename T::mapped_type; }) {
        get(value[next<typename T::key_type>()]);
      } else {
        value.insert(value.end(), next<typename T::key_type>());
      }
    }
  } else if constexpr (Sequence<T>) {
    for (auto left = in_.u32(); left > 0 && in_.ok(); --left) get(value.emplace_back());
  } else if constexpr (Variant<T>) {
    choose(value, in_.at_most(std::variant_size_v<T> - 1),
           std::make_index_sequence<std::variant_size_v<T>>());
  } else if constexpr (!std::is_empty_v<T>) {
    boost::pfr::for_each_field(value, [this](auto& field) { this->get(field); });
    if constexpr (requires { value.is_well_formed(); }) {
      if (!value.is_well_formed()) in_.reject();
    }
  }
}

template <class T>
std::string encode(const T& value) {
  return Encoder().put(value).finish().flatten();
}

template <class T>
Result<T> decode(Slice bytes) {
  return Decoder(std::move(bytes)).last<T>();
}

}  // namespace nas::peer
