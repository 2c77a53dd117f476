#pragma once

#include "nas_switch/backends/share/upkeep.hpp"

namespace nas::share {

// Answers requests on a tree, with the permission rules of file://. It blocks; one thread at a time.
class Requests {
 public:
  Requests(Tree& tree, Upkeep& upkeep) : tree_(tree), upkeep_(upkeep) {}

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
  Result<> date_on_server(File& file);
  Result<> note_content(const Caller& caller, File& file);
  Result<> set_size(const Caller& caller, File& file, Bytes size);
  Result<> change(const Caller& caller, File& file, const NewAttributes& changes);
  Result<Created> make(const Caller& caller, File& directory, const op::Make& request);
  Result<WccData> remove(const Caller& caller, const Handle& directory, const std::string& name,
                         bool is_directory);

  Tree& tree_;
  Upkeep& upkeep_;
  WriteVerifier verifier_{random_number()};
};

}  // namespace nas::share
