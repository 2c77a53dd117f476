#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "nas_switch/base/units.hpp"

namespace nas {

// A read-only view of bytes that shares ownership of their buffer, so that file data can be passed on without
// copying.
class Slice {
 public:
  Slice() = default;
  Slice(std::shared_ptr<const void> owner, std::string_view bytes)
      : owner_(std::move(owner)), bytes_(bytes) {}
  explicit Slice(std::string bytes) {
    auto owner = std::make_shared<const std::string>(std::move(bytes));
    bytes_ = *owner;
    owner_ = std::move(owner);
  }

  std::string_view view() const { return bytes_; }
  Bytes size() const { return Bytes(bytes_.size()); }
  bool empty() const { return bytes_.empty(); }

  // `offset` must not lie beyond the end; `length` may.
  Slice part(Bytes offset, Bytes length = Bytes::max()) const {
    return {owner_, bytes_.substr(offset.count(), length.count())};
  }

 private:
  std::shared_ptr<const void> owner_;
  std::string_view bytes_;
};

}  // namespace nas
