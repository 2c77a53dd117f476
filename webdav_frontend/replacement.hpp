#pragma once

#include "webdav_frontend/call.hpp"
#include "webdav_frontend/transfer.hpp"

namespace nas::webdav {

// Writes new content for a name into a draft, and renames that into place, so that it appears whole or not at
// all.
class Replacement {
 public:
  explicit Replacement(Call& call) : call_(call), writer_(call.caller) {}

  // Checks that the caller may write `place`, and only then asks `source` for content. A new file gets
  // `mode`.
  Async<Bytes> write(Resource place, Mode mode, Source source);

  const Handle& file() const { return draft_->file; }

  // `place` is the name as it is now. The new file takes over the old one's mode, ACL, extended attributes
  // and locks, and its owner if the backend allows; it gets the properties of `properties_from`. After
  // Errc::guard_failed, which means that the precondition of `place` has failed, it may be called again.
  Async<> install(Resource place, std::optional<Handle> properties_from);

 private:
  Async<> check(const Resource& place, bool with_locks);
  Async<> check_locks(const Resource& place);
  Async<> copy_metadata(Entry old);

  Call& call_;
  Caller writer_;
  Drafts::UploadGuard draft_;
  bool owner_changed_ = false;
};

}  // namespace nas::webdav
