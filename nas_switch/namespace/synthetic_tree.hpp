#pragma once

#include <map>
#include <set>

#include "nas_switch/fs/file_system.hpp"

namespace nas {

// The read-only directories above the first backends: the stubs of the topmost mappings and their ancestors.
class SyntheticTree final : public Layer<SyntheticTree> {
 public:
  SyntheticTree(const std::vector<std::string>& mapped_paths, Timestamp now);

  static Handle handle_of_path(std::string_view path);

 private:
  friend Layer;
  struct Directory {
    Handle parent;
    std::map<std::string, Handle> children;
  };

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);

  template <class Request>
  Result<typename Request::Reply> answer(const Request& request, const Directory& directory) const;
  Entry entry(const Handle& handle) const;

  std::map<Handle, Directory> directories_;
  Timestamp made_;
};

extern template class Layer<SyntheticTree>;

}  // namespace nas
