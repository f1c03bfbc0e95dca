; What the prime mill knows. No other firm reads this file.
(define (problem sixty-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      prime-mill - tube-mill))

  (:init
    (= (total-cost) 0)
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (crated prime-mill steel-tubes) 0) (= (crated prime-mill alloy-tubes) 0)
    ; Its dock takes just these goods.
    (= (on-dock steel-tubes prime-dock) 0)
    (= (on-dock alloy-tubes prime-dock) 0)

    (works-at prime-mill prime-dock)
    (sells prime-mill steel-tubes) (sells prime-mill alloy-tubes)
    ; Dear, and even so ten sets of alloy tubes short of what the orders need.
    (= (stock prime-mill steel-tubes) 20) (= (price steel-tubes) 9)
    (= (stock prime-mill alloy-tubes) 30) (= (price alloy-tubes) 14))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
