; What the supplier knows at first. It has no goal of its own: orders bring those.
(define (problem open-for-orders)
  (:domain workshop)

  (:objects
    timber table chair - goods
    supplier-dock factory-dock - dock
    hotel school - customer)

  (:init
    (= (total-cost) 0)
    (= (on-dock timber supplier-dock) 0) (= (on-dock timber factory-dock) 0)
    (= (on-dock table factory-dock) 0) (= (on-dock chair factory-dock) 0)
    (= (delivered table hotel) 0) (= (delivered chair hotel) 0)
    (= (delivered table school) 0) (= (delivered chair school) 0)
    (ships-from supplier-dock)
    (= (stock timber) 4) (= (picked timber) 0))

  (:goal (and))

  (:metric minimize (total-cost)))
