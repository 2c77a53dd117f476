#pragma once

#include "webdav_frontend/call.hpp"

namespace nas::webdav {

// A copy that is built in a draft folder beside the destination, where other users cannot reach it.
class StagedCopy {
 public:
  explicit StagedCopy(Call& call) : call_(call) {}

  // Makes the draft, and says where in it the copy is to be made.
  Async<Resource> begin();

  // Renames the copy to the destination, if that name is free.
  Async<> install() { return install_as(call_.destination->name); }
  // Like `install`, but with another name in the destination's folder.
  Async<> install_as(std::string name);

  // Renames the installed copy back into the draft, if it still meets `expected`.
  Async<> uninstall(Precondition expected);

  // Between these two the draft may hold a client's data, and is neither removed nor swept.
  Async<> keep_draft();
  void release_draft() { keeps_draft_ = false; }

  // Removes the draft, with the copy if that is in it. After Errc::unavailable this is left to the sweep.
  Task<> end(Result<> outcome);

 private:
  Call& call_;
  Drafts::UploadGuard draft_;
  bool keeps_draft_ = false;
};

// Writes the content of a regular file to a new one, and records a read and a write in the access log.
Async<> copy_content(Call& call, Entry from, Handle to);

// Makes an empty file, a folder, a symlink or a special file like `from`.
Async<Entry> make_like(Call& call, Entry from, Resource to, Mode mode);

}  // namespace nas::webdav
