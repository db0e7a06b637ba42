# Sets up a fleet from the packages that deploy/build made:
#
#   ansible-playbook -i inventory.yml deploy/ansible/playbook.yml
#
# Variables:
#   mesh_interface   the radio (wlan0)
#   mesh_address     the node's address and the mesh's prefix length (derived from the MAC)
#   mesh_common      keys of antrouted.toml for all nodes
#   mesh_settings    keys of antrouted.toml for one node
#   mesh_key_file    a file from `antrouted keygen`, beside the inventory (none)
#   mesh_packages    the directory with the packages (dist)
- name: Set up mesh nodes
  hosts: mesh
  become: true
  gather_facts: false
  vars:
    interface: "{{ mesh_interface | default('wlan0') }}"
    packages: "{{ mesh_packages | default(playbook_dir + '/../../dist') }}"
    settings: >-
      {{ mesh_common | default({}) | combine(mesh_settings | default({}),
         {'address': mesh_address} if mesh_address is defined else {},
         {'key_file': '/etc/antrouted/mesh.key'} if mesh_key_file is defined else {}, recursive=true) }}
    snippets: "{{ playbook_dir }}/../network"

  tasks:
    - name: Ask for the architecture
      ansible.builtin.command: dpkg --print-architecture
      register: architecture
      changed_when: false
      check_mode: false

    - name: Copy the newest package
      vars:
        built: "{{ query('fileglob', packages + '/antrouted_*_' + architecture.stdout + '.deb') }}"
      ansible.builtin.copy:
        src: "{{ lookup('pipe', 'ls -t ' + built | map('quote') | join(' ')).splitlines() | first if built else undef('no package in ' + packages + ': run deploy/build') }}"
        dest: /var/cache/antrouted.deb
        mode: "0644"
      register: package

    - name: Install it, keeping the configuration
      ansible.builtin.shell: >-
        [ "$(dpkg-query -W -f '${db:Status-Status}' antrouted)" = installed ] && {{ package is changed | ternary('false', 'true') }}
        || dpkg --force-confold -i /var/cache/antrouted.deb
      register: install
      changed_when: install.stdout != ''

    - name: Make the network managers' directories
      ansible.builtin.file: {path: "{{ item }}", state: directory, mode: "0755"}
      loop: [/etc/NetworkManager/conf.d, /etc/systemd/network, /etc/systemd/networkd.conf.d]

    - name: Keep NetworkManager and systemd-networkd off the interface and the rules
      ansible.builtin.copy:
        content: "{{ lookup('file', snippets + '/' + item.key) | replace('wlan0', interface) }}\n"
        dest: "{{ item.value }}"
        mode: "0644"
      with_dict:
        NetworkManager.conf: /etc/NetworkManager/conf.d/antrouted.conf
        networkd.network: /etc/systemd/network/00-antrouted.network
        networkd.conf: /etc/systemd/networkd.conf.d/antrouted.conf
      notify: Tell the network managers

    - name: Look for dhcpcd
      ansible.builtin.stat: {path: /etc/dhcpcd.conf}
      register: dhcpcd

    - name: Keep dhcpcd off the interface
      ansible.builtin.lineinfile:
        path: /etc/dhcpcd.conf
        line: denyinterfaces {{ interface }} ant*
        insertbefore: BOF
      when: dhcpcd.stat.exists
      notify: Tell the network managers

    - name: Install the key
      ansible.builtin.copy:
        src: "{{ [inventory_dir, mesh_key_file] | path_join }}"
        dest: /etc/antrouted/mesh.key
        owner: antrouted
        mode: "0400"
      when: mesh_key_file is defined
      diff: false
      notify: Apply the settings

    - name: Write the configuration
      ansible.builtin.template:
        src: antrouted.toml.j2
        dest: /etc/antrouted/antrouted.toml
        mode: "0644"
        validate: antrouted check-config %s
      notify: Apply the settings

    - name: Let the network managers go first
      ansible.builtin.meta: flush_handlers

    - name: Run the daemon
      ansible.builtin.systemd: {name: "antrouted@{{ interface }}.service", state: started, enabled: true}

  handlers:
    - name: Tell the network managers
      ansible.builtin.shell: >-
        for unit in NetworkManager dhcpcd systemd-networkd; do
        ! systemctl is-active -q $unit || systemctl $(test $unit = NetworkManager && echo reload || echo restart) $unit || exit; done
      changed_when: true

    # A reload loses no packet, but refuses the settings that need a restart.
    - name: Apply the settings
      ansible.builtin.shell: systemctl reload {{ unit }} || systemctl restart {{ unit }}
      vars:
        unit: "{{ ('antrouted@' + interface + '.service') | quote }}"
      changed_when: true
