#include "test/contract/subject.hpp"

#include "nas_switch/fs/operations.hpp"

namespace nas::test {

Handle Subject::file(const Handle& parent, const std::string& name, Mode mode, const Caller& caller) {
  return call(op::Create{.directory = parent, .name = name, .attributes = {.mode = mode}}, caller)
      .entry.handle;
}

Handle Subject::directory(const Handle& parent, const std::string& name, Mode mode, const Caller& caller) {
  return call(op::Make{.directory = parent, .name = name, .attributes = {.mode = mode}}, caller).entry.handle;
}

Handle Subject::find(const Handle& parent, const std::string& name) {
  return call(op::Lookup{parent, name}).entry.handle;
}

std::multiset<std::string> Subject::names(const Handle& parent) {
  std::multiset<std::string> found;
  for (const auto& item : loop.must(list_all(*files, root, parent))) found.insert(item.name);
  return found;
}

std::string Subject::read(const Handle& handle, Bytes offset, Bytes length) {
  return std::string(loop.must(read_fully(*files, root, {handle, offset, length})).view());
}

WriteVerifier Subject::write(const Handle& handle, std::string data, Bytes offset) {
  return loop.must(write_fully(*files, root, {handle, offset, Slice(std::move(data))}));
}

}  // namespace nas::test
