#pragma once

#include "nas_switch/backends/share/write_back.hpp"

namespace nas::share {

// Answers requests on a share, and checks the caller's permissions by the rules of fs/permissions.hpp. Every
// change is in the index and on the server, or in the spool, when it is answered. It blocks; the caller holds
// the driver's mutex.
class RequestHandler {
 public:
  RequestHandler(Tree& tree, WriteBack& write_back) : tree_(tree), write_back_(write_back) {}

#define NAS_DECLARE(Request) \
  Result<op::Request::Reply> answer(const Caller& caller, const op::Request& request);
  NAS_EACH_REQUEST(NAS_DECLARE)
#undef NAS_DECLARE

 private:
  Result<File> open(const Handle& handle);
  Result<File> open_directory(const Caller& caller, const Handle& handle, Mode wanted);
  Result<File> open_parent(const Caller& caller, const Handle& handle, const std::string& name, Errc if_dots);
  Result<std::optional<File>> find(File& directory, const std::string& name);
  bool can_hold(const std::string& name);
  Result<> admit_name(const File& directory, const std::string& name);

  Result<> take_into_spool(File& file, Bytes keep);
  Result<> set_times_on_server(File& file);
  Result<> update_after_write(const Caller& caller, File& file);
  Result<> set_size(const Caller& caller, File& file, Bytes size);
  Result<> change(const Caller& caller, File& file, const NewAttributes& changes);
  Result<Created> make(const Caller& caller, File& directory, const op::Make& request);
  Result<WccData> remove(const Caller& caller, const Handle& directory, const std::string& name,
                         bool is_directory);

  Tree& tree_;
  WriteBack& write_back_;
  WriteVerifier verifier_{random_number()};
};

}  // namespace nas::share
